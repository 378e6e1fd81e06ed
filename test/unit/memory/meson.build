replay_test_sources += files('fixture.c', 'objects.c', 'shadow.c', 'word_cells.c')
