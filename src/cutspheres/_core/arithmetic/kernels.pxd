cdef extern from "arithmetic/simd.h" nogil:
    ctypedef struct Kernels:
        const char* name
        # a . b, and |a| . b
        double (*dot)(int n, const double* a, const double* b) noexcept nogil
        double (*abs_dot)(int n, const double* a, const double* b) noexcept nogil
        # out[k] += a . b[k][first:first + n], for k < count
        void (*dots)(int n, const double* a, int count, const double** b, int first,
                     double* out) noexcept nogil
        # y += a * b
        void (*add_product)(int n, const double* a, const double* b, double* y) noexcept nogil
        # y += factor * x, and y += factor * |x|
        void (*axpy)(int n, double factor, const double* x, double* y) noexcept nogil
        void (*abs_axpy)(int n, double factor, const double* x, double* y) noexcept nogil
        # One Gauss-Jordan exchange on each row of a matrix. `stride` is a multiple of 4.
        void (*eliminate)(int rows, int stride, int column, const double* pivot,
                          double* matrix) noexcept nogil
        # y += matrix @ x
        void (*matvec)(int rows, int columns, int stride, const double* matrix, const double* x,
                       double* y) noexcept nogil
        # sum += slope * (at - point) - bend * (at - point)^2
        void (*add_parabola)(int n, double at, double bend, const double* point,
                             const double* slope, double* sum) noexcept nogil
        # weight * expit(t) and its derivative
        void (*logistic)(int n, const double* weight, const double* t, double* value,
                         double* slope) noexcept nogil
        # side * weight * expit(t), and a line under it on middle +- radius that is high at t
        void (*logistic_lines)(int n, double side, const double* weight, const double* middle,
                               const double* radius, const double* t, double* value,
                               double* slope, double* offset) noexcept nogil


cdef const Kernels* simd
