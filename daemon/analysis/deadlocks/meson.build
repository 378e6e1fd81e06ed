analysis_sources += files(
  'cycles.c', 'deadlocks.c', 'dependencies.c', 'hangs.c', 'holds.c', 'lock_graph.c', 'wait_queues.c', 'waits.c',
)
