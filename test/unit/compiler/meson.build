# As ppd-cc has clang make it, but with the names of values.
pass_sample = custom_target(
  input: 'samples/functions.c',
  output: 'functions.bc',
  command: [
    find_program('clang-19'), '-g', '-w', '-c', '-emit-llvm', '-fno-discard-value-names',
    '-Xclang', '-disable-llvm-passes', '@INPUT@', '-o', '@OUTPUT@',
  ],
)

test('compiler',
  executable('test-compiler', 'package.c', 'plan.c', '../../../daemon/replay/code/package.c',
    c_args: '-DSAMPLE="@0@"'.format(pass_sample.full_path()),
    link_with: pass_library,
    dependencies: [criterion, common, llvm],
  ),
  depends: pass_sample, suite: 'unit',
)
