jansson = dependency('jansson')

# dagre lays out the page's graphs. Its bundle holds graphlib and parts of lodash, so the page credits all three.
page = custom_target('page',
  input: files('reports/page/page.html', 'reports/page/page.css', 'reports/page/util.js', 'reports/page/timeline.js',
    'reports/page/graph.js', 'reports/page/source.js', 'reports/page/main.js'),
  output: 'page_text.c',
  command: [find_program('../scripts/embed-page'), '@OUTPUT@', get_option('dagre'), '@INPUT@'],
)

subdir('commands')
subdir('output')
subdir('reports')

ppdctl = executable('ppdctl', 'main.c', ppdctl_commands, ppdctl_output, ppdctl_reports, page,
  dependencies: [common, ppdclient, jansson],
  install: true,
  install_rpath: '$ORIGIN' / bin_to_prefix / get_option('libdir'),
)

subdir('completions')
