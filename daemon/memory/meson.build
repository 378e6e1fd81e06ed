memory_sources = files(
  'libatomic.c', 'names.c', 'objects.c', 'pages.c', 'shadow.c', 'shadow_exposure.c', 'shadow_lifetime.c',
  'shadow_pack.c', 'shadow_race.c', 'shadow_touched.c', 'word_cells.c',
)
