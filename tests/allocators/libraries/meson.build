# Libraries that tests offer to faultline as mallocs.
foreach name : ['bump', 'forwarder', 'nothing']
  shared_module(
    name,
    name + '.c',
    c_args: '-fno-builtin',
    override_options: ['b_sanitize=none'],
  )
endforeach

executable(
  'own-malloc',
  ['own_malloc.c', 'bump.c'],
  c_args: '-fno-builtin',
  override_options: ['b_sanitize=none'],
)
