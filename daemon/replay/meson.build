subdir('debug')
