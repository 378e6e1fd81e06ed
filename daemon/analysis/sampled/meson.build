analysis_sources += files(
  'answers.c', 'deadlocks.c', 'describe.c', 'events.c', 'flowback.c', 'naming.c', 'races.c', 'sampled_run.c',
  'subject.c', 'values.c', 'walk.c',
)
