ppdd = executable('ppdd',
  'caller.c', 'child.c', 'connection.c', 'diagnosis.c', 'dispatch.c', 'feed.c', 'loop.c', 'main.c', 'process.c',
  'query.c', 'recorder.c', 'recorder_list.c', 'recorder_start.c', 'server.c', 'targets.c', 'unwanted_fds.c',
  dependencies: [common, protocol, capture, dependency('libsystemd')],
  install: true,
  install_dir: private_dir,
)

# systemd looks here under /usr and /usr/local, whatever the folder of libraries is.
unit_dir = 'lib/systemd/system'
install_data('ppdd.socket', install_dir: unit_dir)
configure_file(
  input: 'ppdd.service.in',
  output: 'ppdd.service',
  configuration: {'PPDD': get_option('prefix') / private_dir / 'ppdd'},
  install_dir: unit_dir,
)

example_dir = get_option('datadir') / 'ppd'
configure_file(
  input: 'flight-recorder.conf.in',
  output: 'flight-recorder.conf',
  configuration: {
    'FOLDER': get_option('prefix') / example_dir,
    'PPDCTL': get_option('prefix') / get_option('bindir') / 'ppdctl',
  },
  install_dir: example_dir,
)

# The way from bindir back to the prefix, for links that survive moving the installation.
bin_to_prefix = '.'
foreach _ : get_option('bindir').split('/')
  bin_to_prefix = bin_to_prefix / '..'
endforeach
install_symlink('ppdd', install_dir: get_option('bindir'), pointing_to: bin_to_prefix / private_dir / 'ppdd')

# The build folder gets a private folder too, so that its ppdctl runs without being installed.
run_command('mkdir', '-p', meson.project_build_root() / private_dir, check: true)
foreach built : ['server/ppdd', 'recorder/ppd-recorder', 'worker/ppd-worker']
  run_command('ln', '-sf', meson.project_build_root() / 'daemon' / built, meson.project_build_root() / private_dir,
    check: true)
endforeach
