timeline_sources = files(
  'checkpoint.c', 'evaluation.c', 'evaluator.c', 'index.c', 'index_build.c', 'scope.c', 'seek.c', 'source_lines.c',
  'where.c',
)
