analysis_sources += files(
  'info.c', 'sources.c',
)
