replay_sources = files(
  'call_path.c', 'context.c', 'control.c', 'line_counts.c', 'entries.c', 'epoch.c', 'memory.c', 'mirror.c', 'scheduler.c', 'resume.c',
  'silent.c', 'threads.c',
)
subdir('state')
subdir('code')
subdir('codegen')
subdir('parallel')

replay_dependencies = [store, order, debuginfo_ir, dependency('libxxhash')]

# Another worker goes on from the stacks in a checkpoint, so they hold no canary, and code has fixed addresses.
replay_c_args = ['-fno-stack-protector']
replay_link_args = ['-no-pie', '-Wl,--build-id',
  '-Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=reallocarray,--wrap=free']

replay = declare_dependency(
  dependencies: replay_dependencies,
  compile_args: replay_c_args,
  link_args: replay_link_args,
  link_with: static_library('replay', replay_sources,
    # Each replayed call clears a frame, for which `rep stos` is slow to start.
    c_args: replay_c_args + cc.get_supported_arguments(
      '-mmemset-strategy=vector_loop:256:noalign,libcall:-1:noalign'),
    dependencies: replay_dependencies,
  ),
)
