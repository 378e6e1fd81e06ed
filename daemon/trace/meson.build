trace_sources = files(
  'blob_store.c', 'trace.c', 'tracer.c', 'tracer_calls.c', 'tracer_varargs_x86_64.c',
)
