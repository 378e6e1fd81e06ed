jansson = dependency('jansson')

ppdctl = executable('ppdctl',
  'command.c', 'json.c', 'main.c', 'progress.c', 'query.c', 'report.c', 'table.c', 'text.c', 'tree.c',
  # One file to a command.
  'events.c', 'flowback.c', 'history.c', 'info.c', 'print.c', 'races.c', 'record.c', 'run.c',
  dependencies: [common, ppdclient, jansson],
  install: true,
  install_rpath: '$ORIGIN' / bin_to_prefix / get_option('libdir'),
)
