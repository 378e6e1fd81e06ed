ppdctl_output = files(
  'json.c', 'printer.c', 'progress.c', 'races.c', 'table.c', 'terminal.c', 'text.c', 'tree.c',
)
