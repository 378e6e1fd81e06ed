# The sources of ppd-worker, by how long what they allocate lasts: see daemon/replay/state/space.h.
session_sources = []
query_sources = []
replay_state_sources = []

# In the order of the layout: each folder uses only those before it.
subdir('capture')
subdir('server')
subdir('store')
subdir('debuginfo')
subdir('recorder')
subdir('order')
subdir('replay')
subdir('memory')
subdir('trace')
subdir('timeline')
subdir('analysis')
subdir('worker')
