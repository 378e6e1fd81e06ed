debuginfo_ir_sources = files(
  'access.c', 'bit_field.c', 'call.c', 'focus.c', 'index.c', 'initialiser.c', 'lookup.c', 'object.c',
  'phrase.c', 'place.c', 'program.c', 'types.c', 'variables.c',
)

# The C++ library is for its demangler.
debuginfo_ir_dependencies = [debuginfo, llvm, cc.find_library('stdc++')]

debuginfo_ir = declare_dependency(
  dependencies: debuginfo_ir_dependencies,
  link_with: static_library('debuginfo-ir', debuginfo_ir_sources, dependencies: debuginfo_ir_dependencies),
)
