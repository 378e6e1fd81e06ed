foreach name, clang : {'ppd-cc': 'clang-19', 'ppd-c++': 'clang++-19'}
  executable(name, 'driver.c', 'arguments.c',
    c_args: '-DPPD_CLANG="@0@"'.format(clang), dependencies: common, install: true)
endforeach

install_subdir('include', install_dir: private_dir)

# Clang has LLVM loaded already, so the pass needs only its headers.
shared_module('ppd-pass',
  'access.c', 'arithmetic.c', 'baton.c', 'calls.c', 'copies.c', 'dormant.c', 'emit.c', 'instrument.c',
  'library.c', 'liveness.c', 'mirror.c', 'normalise.c', 'package.c', 'plan.c', 'plugin.cpp', 'privacy.c', 'recorded.c',
  'relay.c', 'safepoints.c', 'unit.c',
  name_prefix: '',
  cpp_args: ['-DPPD_VERSION="@0@"'.format(meson.project_version()), '-g0'],
  gnu_symbol_visibility: 'hidden',
  dependencies: [common, llvm_wrappers],
  install: true, install_dir: private_dir,
)
