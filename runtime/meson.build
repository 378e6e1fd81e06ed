subdir('interpose')

# No loop may become a call of a function that this library stands in for.
runtime_arguments = cc.get_supported_arguments(
  '-fno-builtin', '-fno-tree-loop-distribute-patterns', '-fno-plt', '-fexceptions', '-U_FORTIFY_SOURCE',
  '-fno-delete-null-pointer-checks', '-Wno-nonnull-compare',
)

runtime = shared_library('ppdrt',
  'atomic.c', 'calls.c', 'events.c', 'fork.c', 'kernel.c', 'mirror.c', 'process.c', 'signals.c', 'spawn.c',
  'stream.c', 'thread.c', 'writer.c', interposers,
  c_args: runtime_arguments,
  include_directories: root,
  gnu_symbol_visibility: 'hidden',
  link_args: ['-Wl,-z,now', '-Wl,-z,nodelete'],
  install: true, install_dir: private_dir,
)
