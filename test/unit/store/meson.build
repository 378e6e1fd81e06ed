test('recording',
  executable('test-recording', 'damage.c', 'format1.c', 'recording.c', 'sample.c', dependencies: [criterion, store]),
  suite: 'unit',
  timeout: 300,
)
