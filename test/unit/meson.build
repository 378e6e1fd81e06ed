# One folder of tests to a folder of source.
subdir('common')
subdir('store')
subdir('order')
subdir('debuginfo')
subdir('client')
subdir('recorder')
subdir('interpose')
