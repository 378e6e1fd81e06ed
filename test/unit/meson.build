# One folder of tests to a folder of source.
subdir('common')
subdir('store')
subdir('program')
subdir('client')
subdir('recorder')
subdir('interpose')
