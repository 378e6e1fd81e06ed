subdir('driver')
subdir('pass')

install_subdir('include', install_dir: private_dir)
