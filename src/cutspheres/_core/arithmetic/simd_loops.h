/* The loops, written once. simd.c includes this file for each instruction set. */

TARGET static double NAME(dot)(int n, const double *restrict a, const double *restrict b) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

TARGET static double NAME(abs_dot)(int n, const double *restrict a, const double *restrict b) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < n; i++) sum += fabs(a[i]) * b[i];
    return sum;
}

/* Four at a time, since a single sum waits on each of its additions. */
TARGET static void NAME(dots)(int n, const double *restrict a, int count, const double **b,
                              int first, double *restrict out) {
    for (int k = 0; k < count; k += 4) {
        const int last = count - 1;
        const double *b0 = b[k] + first, *b1 = b[k + 1 < last ? k + 1 : last] + first;
        const double *b2 = b[k + 2 < last ? k + 2 : last] + first;
        const double *b3 = b[k + 3 < last ? k + 3 : last] + first;
        double s0 = 0, s1 = 0, s2 = 0, s3 = 0;
#pragma omp simd reduction(+ : s0, s1, s2, s3)
        for (int i = 0; i < n; i++) {
            s0 = MULADD(a[i], b0[i], s0);
            s1 = MULADD(a[i], b1[i], s1);
            s2 = MULADD(a[i], b2[i], s2);
            s3 = MULADD(a[i], b3[i], s3);
        }
        const double sums[4] = {s0, s1, s2, s3};
        for (int j = 0; j < 4 && k + j < count; j++) out[k + j] += sums[j];
    }
}

TARGET static void NAME(add_product)(int n, const double *a, const double *b, double *restrict y) {
    for (int i = 0; i < n; i++) y[i] = MULADD(a[i], b[i], y[i]);
}

TARGET static inline void NAME(axpy)(int n, double factor, const double *restrict x,
                                     double *restrict y) {
    for (int i = 0; i < n; i++) y[i] = MULADD(factor, x[i], y[i]);
}

TARGET static void NAME(abs_axpy)(int n, double factor, const double *restrict x,
                                  double *restrict y) {
    for (int i = 0; i < n; i++) y[i] = MULADD(factor, fabs(x[i]), y[i]);
}

TARGET static void NAME(eliminate)(int rows, int stride, int column, const double *restrict pivot,
                                   double *restrict matrix) {
    const double reciprocal = 1 / pivot[column];
    for (int j = 0; j < rows; j++) {
        double *restrict row = matrix + (size_t)j * stride;
        if (row[column] == 0) continue;
        const double factor = row[column] * reciprocal;
        for (int k = 0; k < stride; k += 4) {
#pragma omp simd
            for (int i = k; i < k + 4; i++) row[i] = MULADD(-factor, pivot[i], row[i]);
        }
        row[column] = factor;
    }
}

TARGET static void NAME(matvec)(int rows, int columns, int stride, const double *restrict matrix,
                                const double *restrict x, double *restrict y) {
    for (int j = 0; j < rows; j++) y[j] += NAME(dot)(columns, matrix + (size_t)j * stride, x);
}

TARGET static void NAME(add_parabola)(int n, double at, double bend, const double *restrict point,
                                      const double *restrict slope, double *restrict sum) {
    for (int i = 0; i < n; i++) {
        const double step = at - point[i];
        sum[i] = MULADD(step, MULADD(-bend, step, slope[i]), sum[i]);
    }
}

/* exp(-|t|), to a few units in the last place; below 1e-304 it stays there. */
TARGET static inline double NAME(decay)(double t) {
    const double shifter = 6755399441055744.0; /* 1.5 * 2^52: adding it rounds to an integer */
    const double x = fabs(t) < 700 ? -fabs(t) : -700;
    const double shifted = x * 1.4426950408889634 + shifter;
    const double k = shifted - shifter;
    const double r = MULADD(k, -1.9082149292705877e-10, MULADD(k, -0.6931471803691238, x));
    double sum = 1.0 / 479001600, scale;
    sum = MULADD(sum, r, 1.0 / 39916800);
    sum = MULADD(sum, r, 1.0 / 3628800);
    sum = MULADD(sum, r, 1.0 / 362880);
    sum = MULADD(sum, r, 1.0 / 40320);
    sum = MULADD(sum, r, 1.0 / 5040);
    sum = MULADD(sum, r, 1.0 / 720);
    sum = MULADD(sum, r, 1.0 / 120);
    sum = MULADD(sum, r, 1.0 / 24);
    sum = MULADD(sum, r, 1.0 / 6);
    sum = MULADD(sum, r, 0.5);
    sum = MULADD(sum, r, 1.0);
    sum = MULADD(sum, r, 1.0);
    uint64_t bits;
    memcpy(&bits, &shifted, sizeof bits);
    bits = (bits + 1023) << 52;
    memcpy(&scale, &bits, sizeof scale);
    return sum * scale;
}

TARGET static inline double NAME(expit)(double t, double *derivative) {
    const double decay = NAME(decay)(t), share = 1 / (1 + decay);
    *derivative = decay * share * share;
    return t >= 0 ? share : decay * share;
}

TARGET static void NAME(logistic)(int n, const double *restrict weight, const double *restrict t,
                                  double *restrict value, double *restrict slope) {
    for (int i = 0; i < n; i++) {
        double derivative;
        value[i] = weight[i] * NAME(expit)(t[i], &derivative);
        slope[i] = weight[i] * derivative;
    }
}

TARGET static void NAME(logistic_lines)(int n, double side, const double *restrict weight,
                                        const double *restrict middle,
                                        const double *restrict radius, const double *restrict t,
                                        double *restrict value, double *restrict slope,
                                        double *restrict offset) {
    for (int i = 0; i < n; i++) {
        /* -expit(t) = expit(-t) - 1, so a negative weight mirrors the argument. */
        const double w = side * weight[i], mirror = w < 0 ? -1.0 : 1.0;
        const double base = w < 0 ? w : 0.0, point = mirror * t[i];
        const double low = mirror * middle[i] - radius[i], high = mirror * middle[i] + radius[i];
        /* About where the tangent through (high, expit(high)) touches. Any value <= 0 is safe. */
        const double top = high > 0 ? high : 0.0;
        const double contact = -top * (40 + 4.5 * top) / (80 + top * (9 + top));
        const double wanted = point < contact ? point : contact;
        const double touch = wanted > low ? wanted : low;
        double tangent, unused;
        const double at_touch = NAME(expit)(touch, &tangent), at_high = NAME(expit)(high, &unused);
        const double secant = (at_high - at_touch) / (high - touch + 1e-300);
        /* From the left end, any slope up to the tangent's stays under the convex part. */
        const double capped = secant < tangent ? (secant > 0 ? secant : 0.0) : tangent;
        const double rate = wanted > low ? tangent : capped;
        const double left = at_touch - rate * touch, right = at_high - rate * high;
        value[i] = MULADD(fabs(w), NAME(expit)(point, &unused), base);
        slope[i] = w * rate;
        offset[i] = MULADD(fabs(w), left < right ? left : right, base);
    }
}

static const Kernels NAME(kernels) = {
    LABEL,
    NAME(dot), NAME(abs_dot), NAME(dots), NAME(add_product), NAME(axpy), NAME(abs_axpy),
    NAME(eliminate), NAME(matvec), NAME(add_parabola), NAME(logistic), NAME(logistic_lines),
};
