ppdctl_output = files(
  'deadlocks.c', 'events.c', 'graph.c', 'json.c', 'printer.c', 'progress.c', 'races.c', 'table.c', 'terminal.c',
  'text.c', 'tree.c', 'utf8.c',
)
