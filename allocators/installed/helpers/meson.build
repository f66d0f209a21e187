# These run beside a malloc under test, where a sanitizer's own malloc would be in the way.
shared_module(
  'faultline-private-heap',
  'private_heap.c',
  c_args: '-fno-builtin',
  include_directories: root,
  dependencies: threads,
  override_options: ['b_sanitize=none'],
  install: true,
  install_dir: helper_dir,
)
executable(
  'faultline-malloc-check',
  'malloc_check.c',
  include_directories: root,
  dependencies: libdl,
  override_options: ['b_sanitize=none'],
  install: true,
  install_dir: helper_dir,
)
