debuginfo_ir_sources = files(
  'index.c', 'initialiser.c', 'lookup.c', 'naming_access.c', 'naming_address.c', 'naming_bit_field.c', 'naming_call.c',
  'naming_part.c', 'naming_value.c', 'place.c', 'program.c', 'types.c', 'variables.c',
)

# The C++ library is for its demangler.
debuginfo_ir_dependencies = [debuginfo, llvm, cc.find_library('stdc++')]

debuginfo_ir = declare_dependency(
  dependencies: debuginfo_ir_dependencies,
  link_with: static_library('debuginfo-ir', debuginfo_ir_sources, dependencies: debuginfo_ir_dependencies),
)
