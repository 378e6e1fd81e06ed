fuzz_targets = {
  'expression': declare_dependency(dependencies: debuginfo),
  'frame': declare_dependency(dependencies: protocol),
  'prelog': declare_dependency(dependencies: [store, order]),
  'recording': declare_dependency(dependencies: store, sources: files('../unit/store/sample.c')),
  'suppressions': declare_dependency(
    dependencies: [protocol, llvm_headers],
    sources: files('../../daemon/analysis/suppressions_parse.c', '../../daemon/analysis/suppressions_match.c'),
  ),
}

foreach name, subject : fuzz_targets
  test('corpus-' + name,
    executable('test-corpus-' + name, name + '.c', 'corpus.c',
      c_args: '-DCORPUS="@0@"'.format(meson.current_source_dir() / 'corpus' / name),
      dependencies: [criterion, common, subject],
    ),
    suite: 'unit',
    timeout: 120,
  )

  # For scripts/fuzz, which sets up a build with clang and the sanitizers.
  if '-fsanitize=fuzzer-no-link' in get_option('c_args')
    executable('fuzz-' + name, name + '.c', dependencies: [common, subject], link_args: '-fsanitize=fuzzer')
  endif
endforeach
