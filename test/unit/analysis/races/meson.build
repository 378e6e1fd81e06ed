test('races',
  executable('test-races', 'collector.c', 'deadlocks.c', 'fasttrack.c', 'fold.c',
    meson.project_source_root() / 'daemon/worker/reply.c',
    dependencies: [criterion, analysis, protocol],
  ),
  suite: 'unit',
)
