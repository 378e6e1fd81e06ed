analysis_sources += files(
  'crashes.c',
)
