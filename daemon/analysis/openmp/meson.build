analysis_sources += files(
  'constructs.c', 'declared_order.c', 'declared_races.c', 'loops.c', 'program.c', 'program_limits.c', 'region_tree.c',
  'synchronisation.c', 'tasks.c', 'thread_dependent.c',
)
