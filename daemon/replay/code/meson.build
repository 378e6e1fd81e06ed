replay_sources += files(
  'code.c', 'dominators.c', 'flow.c', 'function.c', 'leaf.c', 'lines.c',
)
