/* The operations of a step on one double, for a path that runs alone. It waits on its own results,
 * and those come sooner than a vector's. Each has the bits that its namesake gives a lane.
 */
#ifndef SYMSDE_SCALAR_H
#define SYMSDE_SCALAR_H

#include "growth.h"
#include "random.h"

#define sy_lt1(a, b) (-(int64_t)((a) < (b)))
#define sy_le1(a, b) (-(int64_t)((a) <= (b)))
#define sy_gt1(a, b) (-(int64_t)((a) > (b)))
#define sy_ge1(a, b) (-(int64_t)((a) >= (b)))
#define sy_eq1(a, b) (-(int64_t)((a) == (b)))
#define sy_ne1(a, b) (-(int64_t)((a) != (b)))
#define sy_sqrt1 __builtin_sqrt
#define sy_fabs1 __builtin_fabs
#define SY_LINE1(x, c0, c1) sy_fma1(x, c1, c0)

SY_INLINE double sy_fma1(double a, double b, double c) {
    return SY_FUSES ? __builtin_fma(a, b, c) : a * b + c;
}

SY_INLINE double sy_pick1(int64_t m, double a, double b) { return m ? a : b; }
SY_INLINE double sy_least1(double a, double b) { return b < a ? b : a; }
SY_INLINE double sy_most1(double a, double b) { return b > a ? b : a; }
SY_INLINE double sy_min1(double a, double b) { return a < b || a != a ? a : b; }
SY_INLINE double sy_max1(double a, double b) { return a > b || a != a ? a : b; }
SY_INLINE double sy_signed_by1(double a, double b) { return a * __builtin_copysign(1, b); }

SY_CALLED double sy_grown_far(double d, double u, double limit) {
    return sy_grown_within(sy_splat(0), sy_splat(d), sy_splat(u), limit)[0];
}

SY_INLINE double sy_grown_within1(double x, double d, double u, double limit) {
    double d2 = d * d;
    if (SY_UNLIKELY(SY_BITS(d2) - SY_BITS(SY_TINY_RISE) > SY_RISES))
        return sy_grown_far(d, u, limit);
    return SY_GROW(x, d, d2, sy_fma1, SY_LINE1);
}

/* One lane of a stream. */
typedef struct { uint64_t a, b, c, counter; } sy_stream1;

SY_INLINE sy_stream1 sy_lane_of(const sy_stream *s, int l) {
    return (sy_stream1){s->a[l], s->b[l], s->c[l], s->counter[l]};
}

SY_INLINE void sy_put_back(sy_stream *s, int l, sy_stream1 lane) {
    s->a[l] = lane.a, s->b[l] = lane.b, s->c[l] = lane.c, s->counter[l] = lane.counter;
}

SY_INLINE uint64_t sy_next1(sy_stream1 *s) {
    uint64_t word;
    SY_SFC64(word, s->a, s->b, s->c, s->counter, 1);
    return word;
}

SY_INLINE double sy_normal1(sy_stream1 *s, const double *table) {
    return sy_normal(sy_next1(s), table);
}

/* The next n normals of the first lane, in every lane. */
SY_CALLED void sy_normals_alone(sy_stream *s, sy_vec *z, int n, const double *table) {
    sy_stream1 first = sy_lane_of(s, 0);
    for (int i = 0; i < n; i++) z[i] = sy_splat(sy_normal1(&first, table));
    sy_put_back(s, 0, first);
}

#endif
