test('common', executable('test-common', 'common.c', dependencies: [criterion, common]), suite: 'unit')
