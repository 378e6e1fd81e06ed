analysis_sources += files(
  'consequences.c', 'doubt.c', 'hiding.c', 'ideal.c', 'moments.c', 'outcome.c', 'pairs.c', 'predict.c', 'races.c',
  'readers.c', 'scan.c', 'schedule.c', 'suppress.c', 'suppress_match.c', 'suppress_parse.c', 'verdict.c', 'watch.c',
)
