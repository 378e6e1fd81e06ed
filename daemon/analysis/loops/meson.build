analysis_sources += files(
  'calls.c', 'carried.c', 'counters.c', 'locals.c', 'loops.c', 'model.c', 'polynomial.c', 'reduction.c', 'references.c',
  'sequential.c', 'subscripts.c', 'symbolic.c', 'usage.c', 'verdict.c',
)
