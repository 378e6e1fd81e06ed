analysis_sources += files(
  'chosen.c', 'constructs.c', 'declared.c', 'follower.c', 'loops.c', 'strand.c', 'tasks.c', 'unseen.c',
)
