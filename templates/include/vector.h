/* Vectors of doubles, one path to a lane, for gcc and clang.
 *
 * Every operation gives a lane the same bits whatever the other lanes hold and however wide the
 * vector is. Processors with and without fused multiply-add differ in rounding.
 */
#ifndef SYMSDE_VECTOR_H
#define SYMSDE_VECTOR_H

#include <math.h>
#include <stdint.h>

#if defined(__FAST_MATH__) || __FINITE_MATH_ONLY__
#error "symsde kernels need NaN and infinity: do not compile them with -ffast-math"
#endif

#if defined(__AVX512DQ__) && defined(__AVX512VL__)
#define SY_W 8
#elif defined(__AVX2__)
#define SY_W 4
#else
#define SY_W 2
#endif

#if defined(__FMA__) || SY_W == 8 || defined(__ARM_FEATURE_FMA)
#define SY_FUSES 1
#else
#define SY_FUSES 0
#endif

#ifdef __SSE2__
#include "x86.h"
#endif

typedef double sy_vec __attribute__((vector_size(8 * SY_W)));
typedef int64_t sy_mask __attribute__((vector_size(8 * SY_W)));
typedef uint64_t sy_words __attribute__((vector_size(8 * SY_W)));

#define SY_INLINE static inline __attribute__((always_inline, unused))
#define SY_CALLED static __attribute__((noinline, unused))
/* As the type of a function: it stays out of its caller, and all that it calls goes into it. */
#define SY_APART __attribute__((noinline, flatten)) void
#define SY_BITS(x) ((union { double value; uint64_t bits; }){x}.bits)
#define SY_DOUBLE(x) ((union { uint64_t bits; double value; }){x}.value)
#define SY_LANES(l) for (int l = 0; l < SY_W; l++)
#define SY_UNLIKELY(x) __builtin_expect(!!(x), 0)

#define sy_lt(a, b) ((sy_mask)((a) < (b)))
#define sy_le(a, b) ((sy_mask)((a) <= (b)))
#define sy_gt(a, b) ((sy_mask)((a) > (b)))
#define sy_ge(a, b) ((sy_mask)((a) >= (b)))
#define sy_eq(a, b) ((sy_mask)((a) == (b)))
#define sy_ne(a, b) ((sy_mask)((a) != (b)))
#define sy_get(v, l) ((v)[l])
#define sy_set(v, l, x) ((*(v))[l] = (x))
#define sy_halted(flag) (*(volatile int64_t *)(flag))

SY_INLINE sy_vec sy_splat(double x) { return x - (sy_vec){0}; }

/* A constant for a loop. gcc would rather make it anew at each use, on the busiest port. */
SY_INLINE sy_words sy_held(uint64_t constant) {
    sy_words held = constant + (sy_words){0};
#if SY_W == 8 && !defined(__clang__)
    __asm__("" : "+v"(held));
#endif
    return held;
}

SY_INLINE sy_vec sy_pick(sy_mask m, sy_vec a, sy_vec b) {
#if SY_W == 4
    return SY_X86(blendv_pd)(b, a, (sy_vec)m);
#else
    return (sy_vec)((m & (sy_mask)a) | (~m & (sy_mask)b));
#endif
}

/* A bit for each lane that is set. */
SY_INLINE int sy_any(sy_mask m) {
#if SY_W == 8
    return SY_X86(movepi64_mask)((sy_x86_integers)m);
#elif defined(SY_X86)
    return SY_X86(movemask_pd)((sy_vec)m);
#else
    return (m[0] & 1) | (m[1] & 2);
#endif
}

/* As sy_any of a comparison, which gcc would take through a vector and back. */
#if SY_W == 8
#define sy_any_nan(a, b) SY_X86(cmp_pd_mask)(a, b, 3)
#define sy_any_beyond(a, b) SY_X86(cmp_pd_mask)(a, b, 22)
#else
SY_INLINE int sy_any_nan(sy_vec a, sy_vec b) { return sy_any(sy_ne(a, a) | sy_ne(b, b)); }
SY_INLINE int sy_any_beyond(sy_vec a, sy_vec b) { return sy_any(sy_le(a, b)) ^ ((1 << SY_W) - 1); }
#endif

SY_INLINE sy_vec sy_fma(sy_vec a, sy_vec b, sy_vec c) {
#if SY_FUSES && defined(SY_X86)
    return SY_X86(fmadd_pd)(a, b, c);
#elif SY_FUSES
    return (sy_vec){__builtin_fma(a[0], b[0], c[0]), __builtin_fma(a[1], b[1], c[1])};
#else
    return a * b + c;
#endif
}

SY_INLINE sy_vec sy_sqrt(sy_vec x) {
#ifdef SY_X86
    return SY_X86(sqrt_pd)(x);
#else
    return (sy_vec){__builtin_sqrt(x[0]), __builtin_sqrt(x[1])};
#endif
}

/* The smaller one; a, if either is NaN. */
SY_INLINE sy_vec sy_least(sy_vec a, sy_vec b) {
#ifdef SY_X86
    return SY_X86(min_pd)(b, a);
#else
    return sy_pick(sy_lt(b, a), b, a);
#endif
}

/* The larger one; a, if either is NaN. */
SY_INLINE sy_vec sy_most(sy_vec a, sy_vec b) {
#ifdef SY_X86
    return SY_X86(max_pd)(b, a);
#else
    return sy_pick(sy_gt(b, a), b, a);
#endif
}

/* a, or -a where b is negative. */
SY_INLINE sy_vec sy_signed_by(sy_vec a, sy_vec b) {
    return (sy_vec)((sy_mask)a ^ ((sy_mask)b & INT64_MIN));
}

/* These two pass a NaN on. */
SY_INLINE sy_vec sy_min(sy_vec a, sy_vec b) { return sy_pick(sy_lt(a, b) | sy_ne(a, a), a, b); }
SY_INLINE sy_vec sy_max(sy_vec a, sy_vec b) { return sy_pick(sy_gt(a, b) | sy_ne(a, a), a, b); }
SY_INLINE sy_vec sy_fabs(sy_vec x) { return (sy_vec)((sy_mask)x & INT64_MAX); }

/* y = a x, for a stored by rows from `at` on: in `shared` if all lanes have the same numbers, which
 * takes less cache, and else in `own`. Ten rows at a time keep the multipliers busy. */
#define SY_MOST_ROWS 10
#define SY_ACCUMULATE(entry)                                                   \
    _Pragma("GCC unroll 1") for (int j = 0; j < columns; j++)                  \
        _Pragma("GCC unroll 10") for (int i = 0; i < SY_MOST_ROWS; i++)        \
            if (i < group) sum[i] = sy_fma(entry, x[j], sum[i])

SY_INLINE void sy_matvec(sy_vec *y, const sy_vec *own, const double *shared, int at,
                         const sy_vec *x, int rows, int columns) {
    const int passes = (rows + SY_MOST_ROWS - 1) / SY_MOST_ROWS;
    const int group = (rows + passes - 1) / passes;
    for (int first = 0; first < rows; first += group) {
        const int top = first + group <= rows ? first : rows - group;
        const int64_t corner = at + top * columns;
        sy_vec sum[SY_MOST_ROWS] = {{0}};
        if (shared) {
            SY_ACCUMULATE(sy_splat((shared + corner)[i * columns + j]));
        } else {
            SY_ACCUMULATE((own + corner)[i * columns + j]);
        }
#pragma GCC unroll 10
        for (int i = 0; i < SY_MOST_ROWS; i++)
            if (i < group) y[top + i] = sum[i];
    }
}

/* Solves a x = b in each lane, leaving x in b. Rows swap only where a pivot is poor. */
SY_INLINE void sy_solve(sy_vec *a, sy_vec *b, int n) {
    for (int k = 0; k < n; k++) {
        sy_vec *top = a + k * n;
        for (int i = k + 1; i < n; i++) {
            sy_vec *row = a + i * n;
            sy_mask swap = sy_gt(sy_fabs(row[k]), 16 * sy_fabs(top[k]));
            if (SY_UNLIKELY(sy_any(swap)))
                for (int j = k; j <= n; j++) {
                    sy_vec *p = j < n ? top + j : b + k, *q = j < n ? row + j : b + i, old = *p;
                    *p = sy_pick(swap, *q, old);
                    *q = sy_pick(swap, old, *q);
                }
        }
        top[k] = 1 / top[k];
        for (int i = k + 1; i < n; i++) {
            sy_vec *row = a + i * n, factor = -row[k] * top[k];
            for (int j = k + 1; j < n; j++) row[j] = sy_fma(factor, top[j], row[j]);
            b[i] = sy_fma(factor, b[k], b[i]);
        }
    }
    for (int k = n - 1; k >= 0; k--) {
        for (int j = k + 1; j < n; j++) b[k] = sy_fma(-a[k * n + j], b[j], b[k]);
        b[k] *= a[k * n + k];
    }
}

#endif
