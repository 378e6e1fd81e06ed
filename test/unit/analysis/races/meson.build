test('races',
  executable('test-races', 'collector.c', 'deadlocks.c', 'fasttrack.c', 'fold.c',
    dependencies: [criterion, analysis],
  ),
  suite: 'unit',
)
