# The C++ library is for its demangler.
dwarf_dependencies = [debuginfo, dependency('libelf'), dependency('libdw'), cc.find_library('stdc++')]

dwarf = declare_dependency(
  dependencies: dwarf_dependencies,
  link_with: static_library('dwarf', 'binary.c', 'binary_x86_64.c', 'places.c', 'scope.c', 'types.c', 'variables.c',
    dependencies: dwarf_dependencies),
)
