"""Chooses the vector kernels for this processor.

Setting CUTSPHERES_KERNELS=portable before the import forces the fallback.
"""

import os

cdef extern from "arithmetic/simd.h":
    const Kernels* choose_kernels(int portable)

simd = choose_kernels(os.environ.get("CUTSPHERES_KERNELS") == "portable")

instruction_set = simd.name.decode()
