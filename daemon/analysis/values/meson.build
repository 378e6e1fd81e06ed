analysis_sources += files(
  'history.c', 'values.c',
)
