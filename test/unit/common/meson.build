test('common',
  executable('test-common', 'check.c', 'common.c', 'limit_table.c',
    c_args: '-DSOURCE_DIR="@0@"'.format(meson.project_source_root()),
    dependencies: [criterion, common],
  ),
  suite: 'unit',
)
