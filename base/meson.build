library_sources += files(
  'error.c',
  'helper.c',
  'json.c',
  'output.c',
  'params.c',
  'rng.c',
  'row.c',
  'text.c',
  'input/csv.c',
  'input/decoder.c',
  'input/input.c',
  'input/lines.c',
)
