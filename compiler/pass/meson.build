pass_library = static_library('pass',
  'copies.c', 'copies_dormant.c', 'copies_recorded.c', 'instrument.c', 'instrument_access.c', 'instrument_calls.c',
  'normalise.c', 'normalise_arithmetic_x86_64.c', 'normalise_library.c', 'package.c', 'pass.c',
  'plan.c', 'plan_locals.c',
  'base/copy.c', 'base/emit.c', 'base/emit_x86_64.c', 'base/unit.c',
  'osr/liveness.c', 'osr/polls.c', 'osr/safepoints.c', 'osr/state.c', 'osr/trampoline.c',
  dependencies: [common, llvm_headers], gnu_symbol_visibility: 'hidden', pic: true,
)

shared_module('ppd-pass', llvm_plugin_source,
  name_prefix: '',
  cpp_args: llvm_cpp_args + '-DPPD_VERSION="@0@"'.format(meson.project_version()),
  gnu_symbol_visibility: 'hidden',
  link_with: pass_library,
  dependencies: [common, llvm_wrappers],
  install: true, install_dir: private_dir,
)
