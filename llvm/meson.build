# Meson 1.0 does not look for llvm-config-19 by that name.
llvm_config = find_program('llvm-config-19', 'llvm-config', version: ['>= 19', '< 20'])
llvm_headers = declare_dependency(
  include_directories: root,
  compile_args: ['-isystem', run_command(llvm_config, '--includedir', check: true).stdout().strip()],
)

# Debug information for LLVM's templates would double the time to compile. They cannot have sanitizers either, since
# they share their allocators with a library that has none.
llvm_cpp_args = ['-g0', '-fno-sanitize=all']

# For the pass, which uses the LLVM that clang has loaded.
llvm_wrappers = declare_dependency(
  dependencies: llvm_headers,
  link_with: static_library('llvm-wrappers', 'bitcode.cpp', 'cfg.cpp', 'debug.cpp', 'edit.cpp',
    cpp_args: llvm_cpp_args, dependencies: llvm_headers,
    implicit_include_directories: false, gnu_symbol_visibility: 'hidden', pic: true),
)

llvm = declare_dependency(
  dependencies: llvm_wrappers,
  link_args: run_command(llvm_config, '--link-shared', '--ldflags', '--libs', check: true).stdout().split(),
)

llvm_plugin_source = files('plugin.cpp')
