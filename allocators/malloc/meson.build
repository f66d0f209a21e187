malloc_sources = files(
  'central.c',
  'idle.c',
  'interface.c',
  'local.c',
  'sizes.c',
  'system.c',
  'thread_heap.c',
  '../fixed/core/lanes.c',
  '../fixed/core/learner.c',
  '../fixed/core/pool.c',
  '../fixed/core/region.c',
  '../general/extents/extents.c',
  '../general/extents/tree.c',
)

# A failed assert, and any other model of thread-local storage, would call malloc.
malloc_args = ['-DNDEBUG', '-ftls-model=initial-exec', '-fno-plt']

faultline_malloc = shared_library(
  'faultline-malloc',
  malloc_sources,
  c_args: malloc_args,
  # nodelete: threads keep its destructor. initfirst: fork must take its lock after all others.
  link_args: ['-Wl,-z,nodelete', '-Wl,-z,initfirst', '-Wl,-z,now'],
  gnu_symbol_visibility: 'hidden',
  include_directories: root,
  dependencies: threads,
  override_options: ['b_sanitize=none'],
  install: true,
)
