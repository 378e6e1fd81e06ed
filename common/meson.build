common = declare_dependency(
  include_directories: root,
  link_with: static_library('common',
    'check.c', 'error.c', 'install.c', 'io.c', 'limit.c', 'map.c', 'memory.c', 'packet.c',
    include_directories: root, gnu_symbol_visibility: 'hidden', pic: true),
)

rendezvous = declare_dependency(
  dependencies: common,
  link_with: static_library('rendezvous', 'rendezvous.c',
    dependencies: common, gnu_symbol_visibility: 'hidden', pic: true),
)

machine_code_dependencies = [common, cc.find_library('Zydis', has_headers: 'Zydis/Zydis.h')]

machine_code = declare_dependency(
  dependencies: machine_code_dependencies,
  link_with: static_library('machine_code', 'machine_code_x86_64.c', dependencies: machine_code_dependencies),
)
