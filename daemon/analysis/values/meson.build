analysis_sources += files(
  'history.c', 'print.c',
)
