analysis_sources += files(
  'chain.c', 'describe.c', 'flowback.c', 'graph.c', 'impact.c', 'slice.c', 'walk.c', 'walk_whole.c',
)
