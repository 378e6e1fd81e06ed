program_dependencies = [common, cc.find_library('m')]

program = declare_dependency(
  dependencies: program_dependencies,
  link_with: static_library('program',
    'arithmetic.c', 'evaluate.c', 'format.c', 'literal.c', 'member.c', 'parse.c', 'path.c', 'suggest.c', 'token.c',
    'type.c', 'type_name.c', 'value.c',
    dependencies: program_dependencies, pic: true),
)

subdir('binary')
