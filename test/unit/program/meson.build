sample_compiler = find_program('clang-19')

program_tests = static_library('program-tests',
  'debug.c', 'expression.c', 'format.c', 'naming.c', debug_sources,
  dependencies: [criterion, program, llvm],
)

# Clang emits other IR when it expects to optimise, so the tests run on both kinds.
foreach level : ['O0', 'O2']
  samples = []
  foreach source : ['shapes.c', 'other.c', 'classes.cpp']
    samples += custom_target(
      input: 'samples' / source,
      output: '@0@.@1@.bc'.format(source, level),
      command: [
        sample_compiler, '-' + level, '-g', '-w', '-c', '-emit-llvm', '-Xclang', '-disable-llvm-passes',
        '-Xclang', '-fexperimental-assignment-tracking=disabled', '@INPUT@', '-o', '@OUTPUT@',
      ],
    )
  endforeach

  test('program-' + level,
    executable('test-program-' + level, 'sample.c',
      c_args: ['-DSAMPLE_DIR="@0@"'.format(meson.current_build_dir()), '-DSAMPLE_LEVEL="@0@"'.format(level)],
      link_whole: program_tests,
      dependencies: [criterion, program, llvm, debug_dependencies],
    ),
    depends: samples, suite: 'unit', timeout: 120,
  )
endforeach
