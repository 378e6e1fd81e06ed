session_sources += files(
  'merger.c', 'shard.c', 'shard_pool.c', 'shard_pool_plan.c',
)
