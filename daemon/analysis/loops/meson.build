analysis_sources += files(
  'answer.c', 'calls.c', 'carried.c', 'locals.c', 'nest.c', 'polynomial.c', 'reduction.c', 'references.c',
  'sequential.c', 'subscripts.c', 'symbolic.c', 'usage.c', 'verdict.c',
)
