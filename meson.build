project('ppd', 'c', 'cpp',
  version: '0.1.0',
  license: 'Apache-2.0',
  meson_version: '>= 1.0.0',
  default_options: ['c_std=gnu17', 'cpp_std=c++17', 'warning_level=2', 'buildtype=debugoptimized', 'libdir=lib',
    'pkgconfig.relocatable=true'],
)

cc = meson.get_compiler('c')

# Installed programs find one another relative to their own location, so any prefix works. The
# private programs, the pass and the runtime are all in this folder.
private_dir = get_option('libdir') / 'ppd'

add_project_arguments(
  '-D_GNU_SOURCE',
  '-Wno-missing-field-initializers',
  '-DPPD_VERSION="@0@"'.format(meson.project_version()),
  '-DPPD_PRIVATE_DIR="@0@"'.format(private_dir),
  language: 'c',
)

if get_option('b_sanitize') != 'none'
  add_project_arguments('-DPPD_SLOW_CHECKS', language: 'c')
endif

# Every include names its folder: "daemon/order/order.h".
root = include_directories('.')

subdir('common')
subdir('proto')
subdir('bpf')
subdir('llvm')
subdir('compiler')
subdir('runtime')
subdir('daemon')
subdir('libppdclient')
subdir('ppdctl')
subdir('examples')
subdir('man')
if get_option('tests')
  subdir('test')
endif
