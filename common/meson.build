common = declare_dependency(
  include_directories: root,
  link_with: static_library('common', 'error.c', 'install.c', 'map.c', 'memory.c',
    include_directories: root, gnu_symbol_visibility: 'hidden', pic: true),
)
