analysis_sources = files(
  'fold.c', 'place.c', 'query.c', 'suppressions.c', 'suppressions_match.c', 'suppressions_parse.c',
)
subdir('contents')
subdir('crashes')
subdir('deadlocks')
subdir('events')
subdir('flowback')
subdir('loops')
subdir('openmp')
subdir('races')
subdir('sampled')
subdir('static')
subdir('values')
