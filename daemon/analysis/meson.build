executable('ppd-worker',
  'fold.c', 'info.c', 'inquiry.c', 'names.c', 'objects.c', 'pages.c', 'pairs.c', 'pending.c', 'place.c', 'races.c',
  'readers.c', 'shadow.c', 'worker.c',
  dependencies: [replay, protocol],
  install: true, install_dir: private_dir,
)
