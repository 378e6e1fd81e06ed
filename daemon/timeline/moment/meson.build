query_sources += files(
  'evaluator.c', 'evaluator_bytes.c', 'scope.c', 'source_lines.c', 'where.c',
)
