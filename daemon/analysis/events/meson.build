analysis_sources += files(
  'events.c', 'order_graph.c', 'timeline.c',
)
