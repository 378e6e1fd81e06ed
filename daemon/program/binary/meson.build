# The C++ library is for its demangler.
binary_dependencies = [program, dependency('libelf'), dependency('libdw'), cc.find_library('stdc++')]

binary = declare_dependency(
  dependencies: binary_dependencies,
  link_with: static_library('binary', 'binary.c', 'places.c', 'scope.c', 'types.c', 'variables.c',
    dependencies: binary_dependencies),
)
