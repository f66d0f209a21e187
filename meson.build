project(
  'faultline',
  ['c', 'cpp'],
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>= 0.62',
  default_options: [
    'c_std=c17',
    'cpp_std=c++17',
    'buildtype=debugoptimized',
    'warning_level=3',
    'b_lundef=false',
  ],
)

cc = meson.get_compiler('c')
root = include_directories('.')
sanitized = get_option('b_sanitize') != 'none'
helper_dir = get_option('libdir') / 'faultline'

add_project_arguments(
  '-D_GNU_SOURCE',
  '-DFL_VERSION="@0@"'.format(meson.project_version()),
  language: ['c', 'cpp'],
)
add_project_arguments(
  # Fused multiply-add would make a seed's results depend on the processor.
  '-ffp-contract=off',
  cc.get_supported_arguments(
    '-fno-semantic-interposition',
    '-Wconversion',
    '-Wformat=2',
    '-Wmissing-prototypes',
    '-Wshadow',
    '-Wstrict-prototypes',
    '-Wundef',
    '-Wvla',
    '-Wwrite-strings',
  ),
  language: 'c',
)

glib = dependency('glib-2.0', version: '>= 2.68', include_type: 'system')
threads = dependency('threads')
libm = cc.find_library('m')
libdl = dependency('dl')
zstd = dependency('libzstd')
library_dependencies = [
  glib,
  threads,
  libm,
  libdl,
  zstd,
  dependency('gio-2.0', include_type: 'system'),
  dependency('hwloc'),
  dependency('jansson', version: '>= 2.13'),
  dependency('liblzma'),
  dependency('zlib'),
  dependency('libdw'),
  dependency('libelf'),
  cc.find_library('pfm', has_headers: 'perfmon/pfmlib.h'),
]
harness_dependencies = library_dependencies + dependency('benchmark')

# A folder with a meson.build of its own builds something apart from the library and program.
find = ['sh', '-c', '''
  for f in $(find "$@" 2>/dev/null | sort); do
    d=$(dirname "$f")
    while [ "$d" != . ] && [ ! -f "$d/meson.build" ]; do d=$(dirname "$d"); done
    [ "$d" != . ] || echo "$f"
  done''', 'find']
library_sources = run_command(find, 'base', 'allocators', 'pager', 'workloads', 'reports',
  '-name', '*.c', check: true).stdout().split()
harness_sources = run_command(find, 'harness', '-mindepth', '2', '-name', '*.c', '-o', '-name',
  '*.cc', check: true).stdout().split()

libfaultline = shared_library(
  'faultline',
  library_sources,
  link_args: '-Wl,-Bsymbolic-functions',
  dependencies: library_dependencies,
  soversion: 0,
  install: true,
)
faultline_dep = declare_dependency(
  link_with: libfaultline,
  include_directories: root,
  dependencies: library_dependencies,
)
harness = static_library(
  'harness',
  harness_sources,
  dependencies: harness_dependencies,
)
faultline = executable(
  'faultline',
  'harness/main.c',
  link_whole: harness,
  dependencies: [faultline_dep, harness_dependencies],
  install_rpath: '$ORIGIN/..' / get_option('libdir'),
  install: true,
)

check = dependency('check', include_type: 'system')
test_main = static_library('test-main', 'tests/support/main.c', dependencies: [check, glib])
foreach source : run_command(find, 'tests', '-name', 'test_*.c', check: true).stdout().split()
  name = source.replace('tests/', '').replace('/test_', '/').replace('.c', '').replace('/', '-')
  test(name, executable(
    'test-' + name,
    source,
    c_args: '-Wno-format-extra-args',
    link_with: [test_main, harness],
    dependencies: [check, faultline_dep, harness_dependencies],
  ), timeout: 300)
endforeach

foreach file : run_command('sh', '-c', 'find . -mindepth 2 -name meson.build -not -path "./build*" | sort', check: true).stdout().split()
  subdir(file.replace('./', '').replace('/meson.build', ''))
endforeach

# The drop-in malloc is for users to preload, so it appears at the top of the build folder.
custom_target(
  output: 'libfaultline-malloc.so',
  command: ['ln', '-sf', 'allocators/malloc/libfaultline-malloc.so', '@OUTPUT@'],
  depends: faultline_malloc,
  build_by_default: true,
)
