order_sources = files(
  'address_space.c', 'atomic.c', 'channel.c', 'clock.c', 'dispatch.c', 'heap_blocks.c', 'lock.c', 'object.c',
  'openmp.c', 'process.c', 'signalling.c', 'thread.c', 'vector_clock.c',
)

order = declare_dependency(
  dependencies: common,
  link_with: static_library('order', order_sources, dependencies: common),
)
replay_state_sources += order_sources
