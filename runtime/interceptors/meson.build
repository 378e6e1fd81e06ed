# These need only runtime/effects.h, so the unit test links them with a mock of the core.
interceptors = files(
  'channel.c', 'exec_wait.c', 'file_lock.c', 'filesystem.c', 'format.c', 'futex.c', 'heap.c', 'libatomic.c',
  'libstdcxx.c', 'lock.c', 'mapping.c', 'message_queue.c', 'numbers.c', 'once.c', 'openmp.c', 'openmp_tool.c',
  'poll.c', 'read_write.c', 'semaphore.c', 'signal.c', 'socket.c', 'stdio.c', 'string.c', 'string_compare.c',
  'system_info.c', 'sysv_semaphore.c', 'thread_attributes.c', 'time.c', 'tsan_annotations.c',
)

# These also use the core's streams.
stream_interceptors = files('fork.c', 'sigaction.c', 'thread.c')
