sample_compiler = find_program('clang-19')

debuginfo_tests = static_library('debuginfo-tests',
  'debug.c', 'expression.c', 'naming.c', 'print_value.c',
  dependencies: [criterion, debuginfo_ir],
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

  test('debuginfo-' + level,
    executable('test-debuginfo-' + level, 'sample.c',
      c_args: ['-DSAMPLE_DIR="@0@"'.format(meson.current_build_dir()), '-DSAMPLE_LEVEL="@0@"'.format(level)],
      link_whole: debuginfo_tests,
      dependencies: [criterion, debuginfo_ir],
    ),
    depends: samples, suite: 'unit', timeout: 120,
  )
endforeach
