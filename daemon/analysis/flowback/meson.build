analysis_sources += files(
  'chain.c', 'graph.c', 'graph_describe.c', 'impact.c', 'slice.c', 'walk.c', 'walk_whole.c', 'why.c',
)
