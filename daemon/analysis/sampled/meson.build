analysis_sources += files(
  'deadlocks.c', 'events.c', 'flowback.c', 'info.c', 'naming.c', 'places.c', 'races.c', 'sampled_run.c',
  'subject.c', 'values.c', 'walk.c',
)
