analysis_sources += files(
  'collector.c', 'consequences.c', 'doubt.c', 'explain.c', 'hiding.c', 'ideal.c', 'moments.c', 'outcome.c', 'pairs.c',
  'predict.c', 'races.c', 'readers.c', 'scan.c', 'schedule.c', 'watch.c',
)
analysis_sources += files('../suppressions.c', '../suppressions_match.c', '../suppressions_parse.c')
