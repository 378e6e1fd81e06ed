observe_sources = files(
  'observe/ask.c', 'observe/function.c', 'observe/hit.c', 'observe/inject.c', 'observe/module.c', 'observe/observer.c',
  'observe/plan.c', 'observe/process.c', 'observe/procfs.c', 'observe/protect.c', 'observe/stack.c', 'observe/stall.c',
  'observe/watch.c', 'observe/window.c',
)

recorder = executable('ppd-recorder',
  'album.c', 'arena.c', 'census.c', 'collector.c', 'collector_drain.c', 'collector_epochs.c', 'collector_meet.c',
  'collector_report.c', 'door.c', 'excerpt.c', 'guests.c', 'history.c', 'kernel.c', 'library.c', 'main.c', 'mappings.c',
  'options.c', 'packages.c', 'recorder.c', 'snapshots.c', 'switch.c', observe_sources,
  dependencies: [store, dwarf, machine_code, dependency('libsystemd')],
  install: true,
  install_dir: private_dir,
)
