analysis_sources += files(
  'collector.c', 'consequences.c', 'unrecorded.c', 'explain.c', 'hiding.c', 'ideal.c', 'moments.c', 'outcome.c', 'detect.c',
  'predict.c', 'races.c', 'fasttrack.c', 'scan.c', 'schedule.c', 'monitor.c',
)
analysis_sources += files('../suppressions.c', '../suppressions_match.c', '../suppressions_parse.c')
