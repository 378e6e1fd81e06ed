subdir('replies')

sandbox = declare_dependency(sources: files('channel.c', 'sandbox.c'), dependencies: dependency('libseccomp'))

worker_dependencies = [store, debuginfo_ir, dwarf, dependency('libxxhash')]

# Another worker goes on from the stacks in a checkpoint, so they hold no canary, and code has fixed addresses.
worker_c_args = ['-fno-stack-protector']
# The user's limit on the stack may be as low as 64 KB.
worker_c_args += '-Wframe-larger-than=20480'
worker_link_args = ['-no-pie', '-Wl,--build-id', '-Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=free']
if get_option('b_sanitize') != 'none'
  # Those stacks are copied, so AddressSanitizer cannot keep track of them.
  worker_c_args += ['--param', 'asan-stack=0', '--param', 'asan-instrument-allocas=0']
endif

# All of the worker but its own folder, for the unit tests too.
analysis = declare_dependency(
  dependencies: worker_dependencies,
  compile_args: worker_c_args,
  link_args: worker_link_args,
  link_whole: [
    static_library('session', session_sources, c_args: worker_c_args, dependencies: worker_dependencies),
    static_library('replay-state', replay_state_sources,
      # Each replayed call clears a frame, for which `rep stos` is slow to start.
      c_args: [worker_c_args, '-DHEAP=HEAP_REPLAY',
        cc.get_supported_arguments('-mmemset-strategy=vector_loop:256:noalign,libcall:-1:noalign')],
      dependencies: worker_dependencies,
    ),
    static_library('analysis', query_sources, analysis_sources,
      c_args: [worker_c_args, '-DHEAP=HEAP_QUERY'], dependencies: worker_dependencies),
  ],
)

worker = executable('ppd-worker', 'cache.c', 'cache_folder.c', 'main.c', 'session.c',
  link_whole: static_library('replies', 'queries.c', reply_sources,
    c_args: '-DHEAP=HEAP_QUERY', dependencies: [worker_dependencies, protocol]),
  dependencies: [analysis, protocol, sandbox],
  install: true, install_dir: private_dir,
)
