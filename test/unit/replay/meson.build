replay_test_sources += files('check.c', 'code.c', 'fiber.c', 'heap.c', 'observer.c', 'region.c', 'sample.c')
