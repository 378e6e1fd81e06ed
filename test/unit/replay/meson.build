replay_test_sources += files('code.c', 'fiber.c', 'heap.c', 'observer.c', 'region.c', 'sample.c')
