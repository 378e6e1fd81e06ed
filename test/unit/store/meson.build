test('recording',
  executable('test-recording', 'damage.c', 'recording.c', 'sample.c', dependencies: [criterion, store]),
  suite: 'unit',
  timeout: 300,
)
