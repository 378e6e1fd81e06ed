ppdctl_reports = files(
  'destination.c', 'dot.c', 'explain.c', 'formats.c', 'page.c', 'perfetto.c', 'report.c', 'sarif.c',
)
