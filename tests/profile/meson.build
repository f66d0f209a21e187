executable(
  'toucher',
  'toucher.c',
  dependencies: threads,
  override_options: ['b_sanitize=none'],
)
