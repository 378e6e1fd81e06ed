test('order',
  executable('test-order', 'order.c', 'order_noise.c', 'order_property.c', dependencies: [criterion, order]),
  suite: 'unit',
)
