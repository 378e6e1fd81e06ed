store_sources = files(
  'database.c',
  'kernel_event.c',
  'recording.c',
  'staged.c',
  'writer.c',
)

store_dependencies = [common, dependency('sqlite3'), dependency('libzstd')]

store = declare_dependency(
  dependencies: store_dependencies,
  link_with: static_library('store', store_sources, dependencies: store_dependencies),
)
