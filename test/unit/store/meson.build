test('recording', executable('test-recording', 'recording.c', dependencies: [criterion, store]), suite: 'unit')
