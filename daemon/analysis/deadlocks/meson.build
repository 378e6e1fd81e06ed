analysis_sources += files(
  'cycles.c', 'deadlocks.c', 'gates.c', 'hang.c', 'holds.c', 'nesting.c', 'requests.c', 'waits.c',
)
