analysis_sources += files(
  'collector.c', 'consequences.c', 'describe.c', 'detect.c', 'explain.c', 'fasttrack.c', 'hiding.c', 'ideal.c',
  'moments.c', 'monitor.c', 'outcome.c', 'predict.c', 'races.c', 'scan.c', 'schedule.c', 'unrecorded.c',
)
