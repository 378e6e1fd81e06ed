subdir('races')
subdir('static')
