# The stand-ins are linked into the test itself, where they come before libc's. A sanitizer has its own.
if is_variable('interposers') and get_option('b_sanitize') == 'none'
  test('interpose', executable('test-interpose', 'core.c', 'interpose.c', interposers, '../../../runtime/frequent_events.c',
    '../../../runtime/lookup.c', '../../../runtime/procfs.c',
    c_args: ['-fno-builtin', '-fexceptions', '-U_FORTIFY_SOURCE'],
    include_directories: root,
    dependencies: criterion,
  ), suite: 'unit')
endif
