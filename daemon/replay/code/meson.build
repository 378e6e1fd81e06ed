session_sources += files(
  'code.c', 'flow.c', 'function.c', 'leaf.c', 'lines.c', 'package.c',
)
