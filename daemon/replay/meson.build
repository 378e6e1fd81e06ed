replay_state_sources += files(
  'call_path.c', 'context.c', 'control.c', 'entries.c', 'epoch.c', 'limits.c', 'line_counts.c', 'memory.c',
  'mirror.c', 'resume.c', 'scheduler.c', 'silent.c', 'threads.c',
)
subdir('state')
subdir('code')
subdir('codegen')
subdir('parallel')
