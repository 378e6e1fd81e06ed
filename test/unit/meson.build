# One folder of tests to a folder of source.
subdir('common')
subdir('store')
subdir('order')
subdir('llvm')
subdir('compiler')
subdir('debuginfo')
subdir('client')
subdir('recorder')
subdir('interceptors')
subdir('analysis')

# These four share an executable, since each needs most of the worker.
replay_test_sources = []
subdir('replay')
subdir('memory')
subdir('trace')
subdir('timeline')
test('replay', executable('test-replay', replay_test_sources, dependencies: [criterion, analysis]),
  suite: 'unit', timeout: 120)
