replay_state_sources += files('tracer.c', 'tracer_calls.c', 'tracer_varargs_x86_64.c')
session_sources += files('blob_store.c', 'trace.c')
