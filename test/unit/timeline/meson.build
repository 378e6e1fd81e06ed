replay_test_sources += files('checkpoint.c', 'index.c', 'source_lines.c')
