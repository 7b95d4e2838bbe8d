cc = meson.get_compiler('c')
destination = 'cutspheres/_core'

# One module per job. Each has a .pyx and a .pyi, and a .pxd if others cimport it.
modules = [
  'affine',
  'basis',
  'binary',
  'box_division',
  'box_heap',
  'bounding',
  'branching',
  'builder',
  'chords',
  'clock',
  'composite',
  'cut_pruning',
  'cut_store',
  'cutter',
  'dependencies',
  'curve',
  'duality',
  'enclosure',
  'estimators',
  'evaluator',
  'kernels',
  'number',
  'operations',
  'oracle',
  'outer_tree',
  'polyhedron',
  'pieces',
  'pool',
  'propagation',
  'refinement',
  'regions',
  'relaxation',
  'ridge',
  'rows',
  'search',
  'separation',
  'sides',
  'simplex',
  'simplifier',
  'spellings',
  'sphere',
  'tape',
  'term',
  'tightening',
  'unary',
  'unary_estimators',
  'unary_ranges',
  'witness',
]

cython_args = [
  '-Xboundscheck=' + (get_option('boundscheck') ? 'True' : 'False'),
  '-Xwraparound=False',
  '-Xinitializedcheck=False',
  '-Xcdivision=True',
  '-Xcpow=True',
  '-Xauto_pickle=False',
  '-Xbinding=False',
  '-I', meson.project_source_root() / 'src',
]

# The rounding analysis needs each operation rounded once, as written. Nothing here reassociates,
# except the sums that the kernels mark.
c_args = cc.get_supported_arguments(
  '-ffp-contract=off', '-fno-math-errno', '-fno-trapping-math', '-fopenmp-simd',
)
libm = cc.find_library('m', required: false)

# Cython's memoryview support, compiled once for all modules.
shared_source = custom_target(
  output: '_cyutility.c',
  command: meson.get_compiler('cython').cmd_array() + ['-3', '--generate-shared=@OUTPUT@'],
)
py.extension_module('_cyutility', shared_source, install: true, subdir: destination)

foreach name : modules
  py.extension_module(name,
    [name + '.pyx'] + (name == 'kernels' ? ['simd.c'] : []),
    cython_args: cython_args + ['--shared=cutspheres._core._cyutility'],
    c_args: c_args,
    dependencies: libm,
    install: true,
    subdir: destination,
  )
  py.install_sources(name + '.pyi', subdir: destination)
endforeach
py.install_sources('__init__.py', subdir: destination)
