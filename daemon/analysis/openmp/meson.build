analysis_sources += files(
  'chosen.c', 'constructs.c', 'declared.c', 'follower.c', 'loops.c', 'region_tree.c', 'tasks.c', 'unseen.c',
)
