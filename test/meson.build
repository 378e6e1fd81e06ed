criterion = dependency('criterion')

subdir('unit')
subdir('system')
subdir('guest')
