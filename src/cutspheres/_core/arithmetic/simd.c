#include "simd.h"

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef _MSC_VER
#define restrict __restrict
#endif

#define NAME(name) name##_portable
#define LABEL "portable"
#define TARGET
#define MULADD(a, b, c) ((a) * (b) + (c))
#include "simd_loops.h"

#if defined(__x86_64__) && defined(__GNUC__)
#define HAVE_AVX2
#undef NAME
#undef LABEL
#undef TARGET
#undef MULADD
#define NAME(name) name##_avx2
#define LABEL "avx2"
#define TARGET __attribute__((target("avx2,fma")))
#define MULADD(a, b, c) __builtin_fma(a, b, c)
#include "simd_loops.h"
#endif

const Kernels *choose_kernels(int portable) {
#ifdef HAVE_AVX2
    __builtin_cpu_init();
    if (!portable && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return &kernels_avx2;
#endif
    (void)portable;
    return &kernels_portable;
}
