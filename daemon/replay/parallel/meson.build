replay_sources += files(
  'merger.c', 'shard.c', 'shard_plan.c', 'shard_pool.c',
)
