subdir('replies')

sandbox = declare_dependency(sources: files('sandbox.c'), dependencies: dependency('libseccomp'))

executable('ppd-worker', 'cache.c', 'cache_folder.c', 'main.c', 'queries.c', 'reply.c', reply_sources,
  memory_sources, trace_sources, timeline_sources, analysis_sources,
  dependencies: [dwarf, replay, protocol, sandbox],
  install: true, install_dir: private_dir,
)
