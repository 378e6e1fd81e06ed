store_sources = files(
  'database.c', 'format1.c', 'kernel_event.c', 'log.c', 'recording.c', 'recording_blobs.c', 'recording_events.c',
  'samples.c', 'seal.c', 'staged.c', 'vfs.c', 'writer.c', 'writer_edit.c', 'writer_room.c', 'writer_rows.c',
)

store_dependencies = [
  common,
  rendezvous,
  dependency('sqlite3', version: '>= 3.31'),
  dependency('libzstd', version: '>= 1.4'),
  dependency('libxxhash', version: '>= 0.8'),
  dependency('threads'),
]

store = declare_dependency(
  dependencies: store_dependencies,
  link_with: static_library('store', store_sources, dependencies: store_dependencies),
)

# A replay's place in a log is part of its state.
replay_state_sources += files('log.c')
