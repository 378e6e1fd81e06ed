replay_test_sources += files('events.c', 'fixture.c', 'objects.c', 'shadow.c', 'word_cells.c')
