session_sources += files(
  'heap.c', 'region.c',
)
replay_state_sources += files('fiber_x86_64.c')
