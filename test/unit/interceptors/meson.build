# The interceptors are linked into the test itself, where they come before libc's. A sanitizer has its own.
if is_variable('interceptors') and get_option('b_sanitize') == 'none'
  test('interceptors', executable('test-interceptors', 'core.c', 'interceptors.c', interceptors,
    '../../../runtime/frequent_events.c', '../../../runtime/lookup.c', '../../../runtime/procfs.c',
    '../../../runtime/tls.c',
    c_args: ['-fno-builtin', '-fexceptions', '-U_FORTIFY_SOURCE'],
    include_directories: root,
    dependencies: criterion,
  ), suite: 'unit')
endif
