subdir('debug')

replay_dependencies = [store, program, llvm, debug_dependencies]

replay = declare_dependency(
  dependencies: replay_dependencies,
  link_with: static_library('replay',
    'code.c', 'context.c', 'control.c', 'dominators.c', 'entries.c', 'fiber.c', 'flow.c', 'function.c', 'jit.c', 'memory.c',
    'replay.c', 'translate.c', 'translate_memory.c', 'translate_value.c', debug_sources,
    dependencies: replay_dependencies,
  ),
)
