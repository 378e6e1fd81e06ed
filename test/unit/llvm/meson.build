test('llvm',
  executable('test-llvm', 'cfg.c', 'debug.c', dependencies: [criterion, common, llvm]),
  suite: 'unit',
)
