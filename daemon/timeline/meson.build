session_sources += files(
  'checkpoint.c', 'index.c', 'timeline.c', 'timeline_build.c',
)
subdir('moment')
