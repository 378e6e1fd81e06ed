replay_state_sources += files(
  'libatomic.c', 'objects.c', 'pages.c', 'shadow.c', 'shadow_exposure.c', 'shadow_lifetime.c', 'shadow_pack.c',
  'shadow_racy_reads.c', 'shadow_touched.c', 'word_cells.c',
)
query_sources += files('names.c')
