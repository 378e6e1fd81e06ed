analysis_sources += files(
  'dependences.c', 'effects.c', 'static_graph.c', 'targets.c', 'uses.c',
)
