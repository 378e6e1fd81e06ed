capture_dependencies = [common, dependency('libsystemd'), libbpf]

capture = declare_dependency(
  dependencies: capture_dependencies,
  link_with: static_library('capture', 'capture.c', 'probes.c', bpf_skeleton, dependencies: capture_dependencies),
)
