inspect_sources = files('inspect/procfs.c', 'inspect/sources.c')

sampler_sources = files(
  'sampler/broker_client.c', 'sampler/deadlock.c', 'sampler/function_x86_64.c', 'sampler/hit.c',
  'sampler/inject_x86_64.c', 'sampler/module.c', 'sampler/plan.c', 'sampler/planner.c', 'sampler/process.c',
  'sampler/processes.c', 'sampler/protect.c', 'sampler/report.c', 'sampler/sampler.c', 'sampler/stack.c',
  'sampler/state.c', 'sampler/watch.c', 'sampler/window.c',
)

recorder = executable('ppd-recorder',
  'arena.c', 'collector.c', 'collector_discover.c', 'collector_drain.c', 'collector_epochs.c', 'collector_report.c',
  'collector_streams.c', 'control_socket.c', 'excerpt.c', 'history.c', 'kernel_feed.c', 'library_x86_64.c', 'main.c',
  'mappings.c', 'messages.c', 'open_capture.c', 'packages.c', 'recorder.c', 'snapshot_folder.c',
  'snapshots.c', 'switch.c', 'tracees.c', 'writer_scan.c',
  inspect_sources, sampler_sources,
  dependencies: [store, dwarf, machine_code, dependency('libsystemd')],
  install: true,
  install_dir: private_dir,
)
