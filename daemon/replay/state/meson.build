replay_sources += files(
  'fiber.c', 'pool.c', 'space.c',
)
