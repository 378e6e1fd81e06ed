subdir('faults')
subdir('limits')

system_tests = executable('test-system',
  'case.c', 'expectation.c', 'main.c', 'shell.c', 'target.c',
  # Generated programs.
  'csmith.c', 'index_property.c', 'loop_property.c', 'predict_property.c', 'race_model.c', 'race_property.c',
  'schedule.c', 'slice_property.c',
  # Tests that a case cannot express.
  'attach.c', 'attach_harm.c', 'bad_input.c', 'cache.c', 'exports.c', 'info.c', 'installation.c', 'live.c', 'manual.c',
  'page.c', 'session.c', 'showcase.c', 'suppressions.c', 'switching.c', 'terminal.c',
  'access/forged.c', 'access/users.c', 'access/watchers.c', promise_tests,
  fault_tests,
  limit_tests,
  c_args: [
    '-DSOURCE_DIR="@0@"'.format(meson.project_source_root()),
    '-DBUILD_DIR="@0@"'.format(meson.project_build_root()),
    '-DPREFIX="@0@"'.format(get_option('prefix')),
  ],
  dependencies: [criterion, common, jansson, protocol, store],
)

test('system', system_tests, suite: 'system', timeout: 1800, priority: 1)
