recorder = executable('ppd-recorder',
  'arena.c', 'census.c', 'collector.c', 'kernel.c', 'main.c', 'packages.c',
  dependencies: [store, dependency('libsystemd')],
  install: true,
  install_dir: private_dir,
)
