test('recording', executable('test-recording', 'recording.c', dependencies: [criterion, store]), suite: 'unit')
test('order', executable('test-order', 'order.c', 'order_property.c', dependencies: [criterion, store]), suite: 'unit')
