cc = meson.get_compiler('c')
destination = 'cutspheres/_core'

# Each is one extension module, whose .pyx and .pxd include the files in the folder of its name.
# A module costs seconds of compiling before its first line, and calls within one can be inlined.
modules = [
  'search', 'samples', 'spheres', 'terms', 'algebra', 'minorants', 'linear_program', 'tape',
  'arithmetic',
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

# Cython's memoryview support, compiled once for all modules. No hot loop runs in it.
shared_source = custom_target(
  output: '_cyutility.c',
  command: meson.get_compiler('cython').cmd_array() + ['-3', '--generate-shared=@OUTPUT@'],
)
py.extension_module('_cyutility', shared_source,
  override_options: ['optimization=1'],
  install: true,
  subdir: destination,
)

foreach name : modules
  py.extension_module(name,
    [name + '.pyx'] + (name == 'arithmetic' ? ['arithmetic/simd.c'] : []),
    cython_args: cython_args + ['--shared=cutspheres._core._cyutility'],
    c_args: c_args,
    dependencies: libm,
    install: true,
    subdir: destination,
  )
  py.install_sources(name + '.pyi', subdir: destination)
endforeach
py.install_sources('__init__.py', subdir: destination)
