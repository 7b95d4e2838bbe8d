/* Vector kernels. Each is compiled once per instruction set; see kernels.pxd for what they do. */
#ifndef CUTSPHERES_SIMD_H
#define CUTSPHERES_SIMD_H

typedef struct {
    const char *name;
    double (*dot)(int, const double *, const double *);
    double (*abs_dot)(int, const double *, const double *);
    void (*dots)(int, const double *, int, const double **, int, double *);
    void (*add_product)(int, const double *, const double *, double *);
    void (*axpy)(int, double, const double *, double *);
    void (*abs_axpy)(int, double, const double *, double *);
    void (*eliminate)(int, int, int, const double *, double *);
    void (*matvec)(int, int, int, const double *, const double *, double *);
    void (*add_parabola)(int, double, double, const double *, const double *, double *);
    void (*logistic)(int, const double *, const double *, double *, double *);
    void (*logistic_lines)(int, double, const double *, const double *, const double *,
                           const double *, double *, double *, double *);
} Kernels;

/* The fastest set that this processor runs, or the portable one. */
const Kernels *choose_kernels(int portable);

#endif
