subdir('interceptors')

# No loop may become a call of a function that this library intercepts.
runtime_arguments = cc.get_supported_arguments(
  '-fno-builtin', '-fno-tree-loop-distribute-patterns', '-fno-plt', '-fexceptions', '-U_FORTIFY_SOURCE',
  '-fno-delete-null-pointer-checks', '-Wno-nonnull-compare',
)

# All that a refill runs must leave the vector registers alone: see __ppd_reload and __ppd_wake.
refill = static_library('refill', 'kernel.c', 'mirror.c', 'paging.c', 'stream.c', 'stubs_x86_64.c', 'writer.c',
  c_args: [runtime_arguments, '-mgeneral-regs-only'],
  include_directories: root,
  gnu_symbol_visibility: 'hidden',
)

# An interceptor makes many small calls into the core. The hooks' assembly must stay with the functions that it names.
whole_program = cc.get_id() == 'gcc' ? ['-flto', '-flto-partition=one', '--param=inline-unit-growth=200'] : []

runtime = shared_library('ppdrt',
  'address_space.c', 'atomic.c', 'attach.c', 'calls.c', 'capture.c', 'epoch.c', 'event_entry.c', 'events.c',
  'float_mode_x86_64.c', 'fork.c', 'frequent_events.c', 'handler_stream.c', 'library.c', 'lookup.c', 'process.c',
  'procfs.c', 'safepoint.c', 'signals.c', 'silent.c', 'start.c', 'switch.c', 'thread.c', 'tls.c', 'units.c',
  interceptors, stream_interceptors,
  link_whole: refill,
  c_args: [runtime_arguments, whole_program],
  include_directories: root,
  gnu_symbol_visibility: 'hidden',
  link_args: [whole_program, '-Wl,-z,now', '-Wl,-z,nodelete'],
  install: true, install_dir: private_dir,
)
