/* Exponentials, logarithms and powers on vectors. functions.h says how accurate they are. */
#ifndef SYMSDE_ELEMENTARY_H
#define SYMSDE_ELEMENTARY_H

#include <float.h>

#include "arithmetic.h"

#define SY_LN2_HIGH 0x1.62e42fee00000p-1 /* 32 bits, so that k times it is exact */
#define SY_LN2_LOW 0x1.a39ef35793c76p-33
#define SY_LOG2_E 0x1.71547652b82fep+0

/* With x = k ln 2 + r, returns exp(r) - 1 and sets *k to k + SY_ROUNDER. The polynomial is from
 * mpmath.chebyfit at 50 digits. */
SY_INLINE sy_vec sy_exp_parts(sy_vec x, sy_vec *k) {
    *k = SY_LINE(x, SY_ROUNDER, SY_LOG2_E);
    sy_vec n = *k - SY_ROUNDER;
    sy_vec r = sy_fma(n, sy_splat(-SY_LN2_LOW), sy_fma(n, sy_splat(-SY_LN2_HIGH), x));
    sy_vec r2 = r * r, r4 = r2 * r2;
    sy_vec low = sy_fma(r2, SY_LINE(r, 0.04166666666662413, 0.008333333333330062),
                        SY_LINE(r, 0.5000000000000001, 0.16666666666666669));
    sy_vec high = sy_fma(r2, SY_LINE(r, 2.4801521295954376e-05, 2.7557268459997064e-06),
                         SY_LINE(r, 0.0013888888917213717, 0.00019841269863053618));
    high = sy_fma(r4, SY_LINE(r, 2.7620088445409746e-07, 2.510038549551032e-08), high);
    return sy_fma(r2, sy_fma(r4, high, low), r);
}

SY_INLINE sy_vec sy_two_to(sy_vec k) { return (sy_vec)(((sy_words)k << 52) + (1023ULL << 52)); }

/* x 2^(k - SY_ROUNDER), in two halves, to reach subnormals, 0 and infinity. */
SY_INLINE sy_vec sy_scaled(sy_vec x, sy_vec k) {
    sy_vec half = (k - SY_ROUNDER) * 0.5 + SY_ROUNDER;
    return x * sy_two_to(half) * sy_two_to(k - half + SY_ROUNDER);
}

SY_CALLED sy_vec sy_exp_wide(sy_vec x) {
    sy_vec k, p = sy_exp_parts(sy_max(sy_min(x, sy_splat(720)), sy_splat(-760)), &k);
    return sy_scaled(1 + p, k);
}

SY_HOT sy_vec sy_exp(sy_vec x) {
    sy_vec k, p = sy_exp_parts(x, &k);
    if (SY_UNLIKELY(sy_any_beyond(sy_fabs(x), sy_splat(700)))) return sy_exp_wide(x);
    return (sy_vec)((sy_words)(1 + p) + ((sy_words)k << 52));
}

/* (exp(r) - 1 - r)/r^2, for |r| <= 0.349. */
SY_INLINE sy_vec sy_exp_bend(sy_vec r) {
    sy_vec r2 = r * r, r4 = r2 * r2;
    sy_vec low = sy_fma(r2, SY_LINE(r, 0.041666666666571484, 0.0083333333333131),
                        SY_LINE(r, 0.5000000000000006, 0.16666666666666688));
    sy_vec high = sy_fma(r2, SY_LINE(r, 2.480150288539913e-05, 2.75572244255339e-06),
                         SY_LINE(r, 0.0013888888933440363, 0.0001984126990666526));
    high = sy_fma(r4, SY_LINE(r, 2.762703042399828e-07, 2.5115661441440683e-08), high);
    return sy_fma(r4, high, low);
}

/* As sy_exp_parts for x + low, with the leading part of r kept exact and apart from the rest. */
SY_INLINE sy_pair sy_exp_pair(sy_vec x, sy_vec low, sy_vec *k) {
    *k = SY_LINE(x, SY_ROUNDER, SY_LOG2_E);
    sy_vec n = *k - SY_ROUNDER, high = sy_fma(n, sy_splat(-SY_LN2_HIGH), x);
    low = sy_fma(n, sy_splat(-SY_LN2_LOW), low);
    sy_vec r = high + low;
    return (sy_pair){high, sy_fma(r * r, sy_exp_bend(r), low)};
}

SY_HOT sy_vec sy_expm1(sy_vec x) {
    sy_vec k;
    sy_pair p = sy_exp_pair(x, sy_splat(0), &k);
    sy_vec scale = sy_two_to(k), near = sy_fma(scale, p.low, sy_fma(scale, p.high, scale - 1));
    near = (sy_vec)((sy_mask)near | ((sy_mask)x & INT64_MIN)); /* for -0 */
    sy_mask far = sy_beyond(x, 700);
    return SY_UNLIKELY(sy_any(far)) ? sy_pick(far, sy_exp_wide(x) - 1, near) : near;
}

/* With x = 2^k m and m between 1/sqrt(2) and sqrt(2), returns m and sets *k. If x is not a positive
 * normal number, then |k| > 1021. */
SY_INLINE sy_vec sy_log_parts(sy_vec x, sy_vec *k) {
    const uint64_t least = 0x3fe6a09e667f3bcdULL;
    sy_words above = (sy_words)x - least;
#if SY_W == 8 || defined(__aarch64__)
    *k = __builtin_convertvector((sy_mask)above >> 52, sy_vec);
#else
    *k = (sy_vec)(above >> 52 ^ 0x4330000000000800ULL) - (0x1p52 + 0x800);
#endif
    return (sy_vec)((above & 0xfffffffffffffULL) + least);
}

SY_INLINE sy_vec sy_log_parts_wide(sy_vec x, sy_vec *k) { /* for subnormals too */
    sy_mask tiny = sy_lt(x, sy_splat(0x1p-1022));
    sy_vec m = sy_log_parts(x * sy_pick(tiny, sy_splat(0x1p54), sy_splat(1)), k);
    *k -= sy_pick(tiny, sy_splat(54), sy_splat(0));
    return m;
}

/* 2 (atanh(s) - s)/s^3, for z = s^2 and |s| <= 0.1716; times `scale`, which is a constant. */
SY_INLINE sy_vec sy_log_bend(sy_vec z, double scale) {
    const double c = 2 * scale;
    sy_vec z2 = z * z, p = SY_LINE(z, c * 0.09091781441614531, c * 0.07657040676339999);
    p = sy_fma(z2, sy_splat(c * 0.07397848148255372), p);
    p = sy_fma(z2, p, SY_LINE(z, c * 0.1428571437100207, c * 0.11111099303112268));
    return sy_fma(z2, p, SY_LINE(z, c * 0.3333333333333367, c * 0.1999999999970838));
}

/* k ln 2 + ln m + small. With f = m - 1 and s = f/(m + 1), ln m = 2 atanh(s) and 2 s = f - s f. */
SY_INLINE sy_vec sy_log_of(sy_vec m, sy_vec k, sy_vec small) {
    sy_vec f = m - 1, s = f / (m + 1), z = s * s;
    return sy_fma(k, sy_splat(SY_LN2_HIGH), f) + sy_fma(s, sy_fma(z, sy_log_bend(z, 1), -f), small);
}

/* `result` where x is positive and finite, and ln x elsewhere. */
SY_INLINE sy_vec sy_log_edges(sy_vec x, sy_vec result) {
    result = sy_pick(sy_lt(x, sy_splat(INFINITY)), result, x);
    result = sy_pick(sy_lt(x, sy_splat(0)), sy_splat(NAN), result);
    return sy_pick(sy_eq(x, sy_splat(0)), sy_splat(-INFINITY), result);
}

SY_CALLED sy_vec sy_log_wide(sy_vec x) {
    sy_vec k, m = sy_log_parts_wide(x, &k);
    return sy_log_edges(x, sy_log_of(m, k, k * SY_LN2_LOW));
}

SY_HOT sy_vec sy_log(sy_vec x) {
    sy_vec k, m = sy_log_parts(x, &k);
    if (SY_UNLIKELY(sy_any(sy_gt(sy_fabs(k), sy_splat(1021))))) return sy_log_wide(x);
    return sy_log_of(m, k, k * SY_LN2_LOW);
}

/* ln(x + low), for a positive normal x and a far smaller `low`. */
SY_INLINE sy_vec sy_log_pair(sy_vec x, sy_vec low) {
    sy_vec k, m = sy_log_parts(x, &k), s = (m - 1) / (m + 1);
    /* 1/m = (1 - s)/(1 + s), and two terms of its series are enough */
    sy_vec half_inverse = sy_fma(s, s - 1, sy_splat(0.5));
    low *= sy_two_to(sy_most(SY_ROUNDER + 1 - k, sy_splat(SY_ROUNDER - 900)));
    return sy_log_of(m, k, sy_fma(low, half_inverse, k * SY_LN2_LOW));
}

SY_HOT sy_vec sy_log1p(sy_vec x) {
    sy_vec sum = 1 + x, lost = sy_least(x - (sum - 1), sy_splat(1));
    sy_vec result = (sy_vec)((sy_mask)sy_log_pair(sum, lost) | ((sy_mask)x & INT64_MIN));
    sy_mask odd = ~(sy_gt(x, sy_splat(-1)) & sy_lt(x, sy_splat(INFINITY)));
    return SY_UNLIKELY(sy_any(odd)) ? sy_pick(odd, sy_log_wide(sum), result) : result;
}

/* `result`, with x^y in the lanes of `m`, from a logarithm of about 65 bits. The C library takes
 * x = 0 and what is not finite, except for the common 0^y with y > 0. */
SY_CALLED sy_vec sy_pow_wide(sy_vec x, sy_vec y, sy_mask m, sy_vec result) {
    static const double rest[] = {
        0.2000000000000113,  0.14285714285048393, 0.11111111260222871, 0.0909089215970378,
        0.07693379806127874, 0.0662838141985859,  0.06598426917830495};
    sy_mask zero = m & (sy_mask)((sy_words)x == 0) & sy_gt(y, sy_splat(0));
    sy_mask odd = m & (sy_eq(x, sy_splat(0)) | sy_beyond(x, DBL_MAX) | sy_beyond(y, DBL_MAX));
    result = sy_pick(zero, x, result);
    if (sy_any(odd & ~zero)) result = sy_by_lane2(pow, x, y, odd & ~zero, result);
    if (!sy_any(m &= ~odd)) return result;

    /* ln(x)/2 = k ln(2)/2 + s + s^3/3 + s^5 rest(s^2) + (what s lost)/(1 - s^2) */
    sy_vec k, mantissa = sy_log_parts_wide(sy_fabs(x), &k), f = mantissa - 1;
    sy_vec s = f / (mantissa + 1), lost = sy_residual(-s, f, f - 2 * s) * SY_LINE(s, 0.5, -0.5);
    sy_pair z = sy_product(s, s), cube = sy_product(s, z.high);
    sy_pair third = sy_product(cube.high, sy_splat(1.0 / 3));
    sy_pair first = sy_sum(k * (SY_LN2_HIGH / 2), s), second = sy_sum(first.high, third.high);
    sy_vec low = sy_fma(lost, sy_fma(z.high, z.high, z.high), lost) + first.low + second.low;
    low += sy_fma(sy_fma(s, z.low, cube.low), sy_fma(z.high, sy_splat(0.2), sy_splat(1.0 / 3)),
                  sy_fma(cube.high, sy_splat(0x1p-54 / 3), third.low));
    low = sy_fma(k, sy_splat(SY_LN2_LOW / 2), low);
    low = sy_fma(cube.high * z.high, SY_POLYNOMIAL(z.high, rest), low);
    sy_pair half = sy_sum(second.high, low);

    sy_pair e = sy_product(y, 2 * half.high);
    low = sy_pick(sy_beyond(e.high, 760), sy_splat(0), sy_fma(y, 2 * half.low, e.low));
    sy_pair p = sy_exp_pair(sy_most(sy_least(e.high, sy_splat(760)), sy_splat(-760)), low, &k);
    sy_pair lead = sy_sum(sy_splat(1), p.high);
    sy_vec power = sy_scaled(lead.high + (lead.low + p.low), k);
    if (sy_any(sy_lt(x, sy_splat(0)))) {
        sy_vec sign = sy_pick(sy_eq(2 * sy_floor(0.5 * y), y), sy_splat(1), sy_splat(-1));
        sign = sy_pick(sy_eq(sy_floor(y), y), sign, sy_splat(NAN));
        power = sy_pick(sy_lt(x, sy_splat(0)), sign * power, power);
    }
    return sy_pick(m, power, result);
}

/* For |y| <= 32 a logarithm to 2^-59 is enough, and that needs only its first term in two parts. */
SY_CALLED sy_vec sy_pow(sy_vec x, sy_vec y) {
    sy_vec k, m = sy_log_parts(x, &k), reach = sy_fabs(k) + 31, twice = y + y;
    sy_mask far = ~sy_le(sy_fma(sy_fabs(y), reach, reach), sy_splat(1023));

    /* ln(x)/2 = high + low. The line stands for 1/(2 + 2 s), by which s's residual counts. */
    sy_vec f = m - 1, s = f / (m + 1), z = s * s, cube = s * z;
    sy_vec high = sy_fma(k, sy_splat(SY_LN2_HIGH / 2), s);
    sy_vec low = sy_fma(k, sy_splat(SY_LN2_HIGH / 2), -high) + s;
    low = sy_fma(sy_residual(-s, f, sy_fma(s, sy_splat(-2), f)), SY_LINE(s, 0.5075, -0.515), low);
    low = sy_fma(cube, sy_log_bend(z, 0.5), sy_fma(k, sy_splat(SY_LN2_LOW / 2), low));

    /* y ln x = n ln 2 + r. A rough logarithm chooses n, which then need not wait for `low`. */
    sy_vec rough = sy_fma(cube, sy_splat(0.338), high);
    sy_vec rounded = sy_fma(rough, y * (2 * SY_LOG2_E), sy_splat(SY_ROUNDER));
    sy_vec n = rounded - SY_ROUNDER, scale = sy_two_to(rounded);
    sy_vec r = sy_residual(twice, high, n * -SY_LN2_HIGH) + sy_fma(twice, low, n * -SY_LN2_LOW);
    sy_vec result = sy_fma(scale, sy_fma(r * r, sy_exp_bend(r), r), scale);
    return SY_UNLIKELY(sy_any(far)) ? sy_pow_wide(x, y, far, result) : result;
}

#endif
