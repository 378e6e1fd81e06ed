debuginfo_dependencies = [common, cc.find_library('m')]

debuginfo = declare_dependency(
  dependencies: debuginfo_dependencies,
  link_with: static_library('debuginfo',
    'arithmetic.c', 'evaluate_expression.c', 'member.c', 'parse_expression.c', 'path.c', 'print_scalar.c',
    'print_value.c', 'suggest.c', 'token.c', 'type.c', 'type_name.c', 'value.c',
    dependencies: debuginfo_dependencies, pic: true),
)

subdir('dwarf')
subdir('ir')
