reply_sources = files(
  'contents.c', 'crashes.c', 'deadlocks.c', 'events.c', 'flowback.c', 'loops.c', 'races.c', 'reply.c',
  'static.c', 'values.c',
)
