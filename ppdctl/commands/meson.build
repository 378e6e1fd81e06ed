ppdctl_commands = files(
  'all.c', 'attach.c', 'command.c', 'completion.c', 'deadlocks.c', 'detach.c', 'doctor.c',
  'events.c', 'export.c', 'flags.c', 'flowback.c', 'graph.c', 'history.c', 'impact.c', 'info.c', 'keep.c', 'list.c',
  'loops.c', 'path.c', 'print.c', 'query.c', 'races.c', 'record.c', 'report.c', 'reporting.c', 'run.c', 'slice.c',
  'snapshot.c', 'spelling.c', 'uses.c',
)
