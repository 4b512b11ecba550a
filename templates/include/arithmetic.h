/* What the functions are made of: rounding to integers, polynomials, and numbers held as the sum of
 * two doubles, after Dekker, "A floating-point technique for extending the available precision".
 */
#ifndef SYMSDE_ARITHMETIC_H
#define SYMSDE_ARITHMETIC_H

#include "vector.h"

/* Inlined at the compiler's choice, so that hundreds of calls do not make a build slow. */
#define SY_HOT static inline __attribute__((unused))

#define SY_ROUNDER 0x1.8p52 /* adding it rounds to an integer, left in the low bits */
#define SY_LINE(x, c0, c1) sy_fma(x, sy_splat(c1), sy_splat(c0))
#define SY_POLYNOMIAL(x, c) sy_polynomial(x, c, sizeof c / sizeof *c)

/* c[0] + c[1] x + ..., for n > 2. Odd and even terms are summed apart, which halves the wait. */
SY_INLINE sy_vec sy_polynomial(sy_vec x, const double *c, int n) {
    sy_vec x2 = x * x, ahead = sy_splat(c[n - 1]), behind = sy_splat(c[n - 2]);
#pragma GCC unroll 16
    for (int i = n - 3; i > 0; i--) {
        sy_vec next = sy_fma(x2, ahead, sy_splat(c[i]));
        ahead = behind, behind = next;
    }
    return sy_fma(x, sy_fma(x, ahead, behind), sy_splat(c[0]));
}

typedef struct { sy_vec high, low; } sy_pair;

/* a b + c, where the two nearly cancel: the product is not rounded first, on any processor. */
SY_INLINE sy_vec sy_residual(sy_vec a, sy_vec b, sy_vec c) {
#if SY_FUSES
    return sy_fma(a, b, c);
#else
    sy_vec a1 = (sy_vec)((sy_mask)a & -(1 << 27)), b1 = (sy_vec)((sy_mask)b & -(1 << 27));
    return (a1 * b1 + c) + (a1 * (b - b1) + (a - a1) * b);
#endif
}

SY_INLINE sy_pair sy_product(sy_vec a, sy_vec b) {
    sy_vec high = a * b;
    return (sy_pair){high, sy_residual(a, b, -high)};
}

/* Exact if `large` is 0 or at least as large as `small`. */
SY_INLINE sy_pair sy_sum(sy_vec large, sy_vec small) {
    sy_vec high = large + small;
    return (sy_pair){high, (large - high) + small};
}

/* With one division. b.low must be within a few ulp of b.high. */
SY_INLINE sy_pair sy_quotient(sy_pair a, sy_pair b) {
    sy_vec inverse = 1 / b.high, q = a.high * inverse;
    return (sy_pair){q, inverse * (sy_residual(-q, b.high, a.high) + sy_fma(-q, b.low, a.low))};
}

SY_INLINE sy_mask sy_beyond(sy_vec x, double limit) { /* true of NaN too */
    return ~sy_le(sy_fabs(x), sy_splat(limit));
}

/* `result`, with the C library's f(x) in the lanes of `m`. A lane that repeats the one before, as
 * all do for a function of time, costs no call. */
SY_CALLED sy_vec sy_by_lane(double (*f)(double), sy_vec x, sy_mask m, sy_vec result) {
    SY_LANES(l) if (m[l]) {
        int again = l && m[l - 1] && ((sy_mask)x)[l] == ((sy_mask)x)[l - 1];
        result[l] = again ? result[l - 1] : f(x[l]);
    }
    return result;
}

SY_CALLED sy_vec sy_by_lane2(double (*f)(double, double), sy_vec a, sy_vec b, sy_mask m,
                             sy_vec result) {
    SY_LANES(l) if (m[l]) result[l] = f(a[l], b[l]);
    return result;
}

/* The C library's f(x) where |x| > limit, and `result` elsewhere, which must pass a NaN on. */
SY_INLINE sy_vec sy_within(double limit, double (*f)(double), sy_vec x, sy_vec result) {
    sy_mask far = sy_gt(sy_fabs(x), sy_splat(limit));
    return SY_UNLIKELY(sy_any(far)) ? sy_by_lane(f, x, far, result) : result;
}

SY_INLINE sy_vec sy_floor(sy_vec x) {
    enum { DOWN = 9, AS_SET = 4 };
#if SY_W == 8
    return __builtin_ia32_rndscalepd_mask(x, DOWN, x, -1, AS_SET);
#elif SY_W == 4
    return __builtin_ia32_roundpd256(x, DOWN);
#elif defined(__SSE4_1__)
    return __builtin_ia32_roundpd(x, DOWN);
#elif defined(__SSE2__)
    sy_vec a = sy_fabs(x), nearest = sy_signed_by((a + 0x1p52) - 0x1p52, x);
    nearest = sy_pick(sy_lt(a, sy_splat(0x1p52)), nearest, x);
    return nearest - sy_pick(sy_gt(nearest, x), sy_splat(1), sy_splat(0));
#else
    return (sy_vec){__builtin_floor(x[0]), __builtin_floor(x[1])};
#endif
}

SY_INLINE sy_vec sy_ceil(sy_vec x) { return -sy_floor(-x); }

#endif
