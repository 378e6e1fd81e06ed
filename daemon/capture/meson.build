capture_dependencies = [common, dependency('libsystemd')]

capture = declare_dependency(
  dependencies: capture_dependencies,
  link_with: static_library('capture', 'capture.c', dependencies: capture_dependencies),
)
