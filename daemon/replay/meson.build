subdir('debug')

replay_dependencies = [store, program, llvm, debug_dependencies]

replay = declare_dependency(
  dependencies: replay_dependencies,
  link_with: static_library('replay',
    'code.c', 'context.c', 'control.c', 'dominators.c', 'entries.c', 'fiber.c', 'flow.c', 'function.c', 'jit.c', 'memory.c',
    'replay.c', 'translate.c', 'translate_memory.c', 'translate_value.c', debug_sources,
    # Each replayed call clears a frame, for which `rep stos` is slow to start.
    c_args: cc.get_supported_arguments('-mmemset-strategy=vector_loop:256:noalign,libcall:-1:noalign'),
    dependencies: replay_dependencies,
  ),
)
