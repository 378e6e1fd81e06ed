test('static-analyses',
  executable('test-static-analyses', 'direct_edges.c', 'polynomial.c', 'region_tree.c', 'subscripts.c',
    dependencies: [criterion, analysis],
  ),
  suite: 'unit',
)
