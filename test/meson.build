criterion = dependency('criterion')

subdir('unit')
subdir('system')
