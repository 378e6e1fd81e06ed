session_sources += files(
  'compiler.c', 'jit.c', 'link_x86_64.c', 'subprocess.c', 'translate.c', 'translate_memory.c', 'translate_scan.c',
  'translate_scan_calls.c', 'translate_steps.c', 'translate_value.c',
)
