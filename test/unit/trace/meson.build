replay_test_sources += files('blob_store.c', 'trace.c')
