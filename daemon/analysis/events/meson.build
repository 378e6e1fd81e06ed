analysis_sources += files(
  'direct_edges.c', 'event_columns.c', 'event_list.c', 'events.c',
)
