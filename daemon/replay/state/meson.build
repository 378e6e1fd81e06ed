replay_sources += files(
  'fiber_x86_64.c', 'heap.c', 'region.c',
)
