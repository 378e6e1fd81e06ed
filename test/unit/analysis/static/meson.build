test('static-analyses',
  executable('test-static-analyses', 'direct_edges.c', 'polynomial.c', 'region_tree.c', 'subscripts.c',
    meson.project_source_root() / 'daemon/worker/reply.c',
    dependencies: [criterion, analysis, protocol],
  ),
  suite: 'unit',
)
