project('cutspheres', 'c', 'cython',
  meson_version: '>=1.2',
  default_options: ['buildtype=release', 'c_std=c11'],
)

if host_machine.system() == 'windows'
  # Declare M_PI and M_E, and keep windows.h from defining min and max.
  add_project_arguments('-D_USE_MATH_DEFINES', '-DNOMINMAX', '-DWIN32_LEAN_AND_MEAN', language: 'c')
endif

py = import('python').find_installation(pure: false)

# An editable install leaves bytecode in the source tree, which must stay out of wheels.
caches = run_command(py, '-c', '''
import os
for folder, _, _ in os.walk("src/cutspheres"):
    print(os.path.relpath(os.path.join(folder, "__pycache__"), "src/cutspheres"))
''', check: true).stdout().splitlines()

install_subdir('src/cutspheres',
  install_dir: py.get_install_dir(),
  exclude_directories: ['_core'] + caches,
)
subdir('src/cutspheres/_core')
