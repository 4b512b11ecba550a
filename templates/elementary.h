/* Elementary functions on vectors. exp and log are within 2 ulp for every double.
 *
 * The polynomials are Chebyshev fits, made with mpmath.chebyfit at 50 digits.
 */
#ifndef SYMSDE_ELEMENTARY_H
#define SYMSDE_ELEMENTARY_H

#include "vector.h"

#define SY_LN2_HIGH 0x1.62e42fee00000p-1 /* 32 bits, so that k times it is exact */
#define SY_LN2_LOW 0x1.a39ef35793c76p-33
#define SY_ROUNDER 0x1.8p52 /* adding it rounds to an integer, left in the low bits */
#define SY_LINE(x, c0, c1) sy_fma(x, sy_splat(c1), sy_splat(c0))

/* With x = k ln 2 + r, returns exp(r) - 1 and sets *k to k + SY_ROUNDER. */
SY_INLINE sy_vec sy_exp_parts(sy_vec x, sy_vec *k) {
    *k = SY_LINE(x, SY_ROUNDER, 0x1.71547652b82fep+0);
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

/* Scales in two halves, to reach subnormals, 0 and infinity. */
SY_CALLED sy_vec sy_exp_wide(sy_vec x) {
    sy_vec k, p = sy_exp_parts(sy_max(sy_min(x, sy_splat(720)), sy_splat(-760)), &k);
    sy_vec half = (k - SY_ROUNDER) * 0.5 + SY_ROUNDER;
    return (1 + p) * sy_two_to(half) * sy_two_to(k - half + SY_ROUNDER);
}

SY_INLINE sy_vec sy_exp(sy_vec x) {
    sy_vec k, p = sy_exp_parts(x, &k);
    if (SY_UNLIKELY(sy_any(~sy_le(sy_fabs(x), sy_splat(700))))) return sy_exp_wide(x);
    return (sy_vec)((sy_words)(1 + p) + ((sy_words)k << 52));
}

SY_INLINE sy_vec sy_expm1(sy_vec x) {
    sy_vec k, p = sy_exp_parts(x, &k), scale = sy_two_to(k), near = sy_fma(scale, p, scale - 1);
    sy_mask far = ~sy_le(sy_fabs(x), sy_splat(700));
    return SY_UNLIKELY(sy_any(far)) ? sy_pick(far, sy_exp_wide(x) - 1, near) : near;
}

SY_INLINE sy_vec sy_log(sy_vec x) {
    sy_mask tiny = sy_lt(x, sy_splat(0x1p-1022));
    sy_words bits = (sy_words)sy_pick(tiny, x * 0x1p54, x);
    /* x = 2^k (1 + f), with 1 + f between 1/sqrt(2) and sqrt(2) */
    sy_words biased = (bits + (0x3ff0000000000000ULL - 0x3fe6a09e667f3bcdULL)) >> 52;
    sy_vec f = (sy_vec)(bits - ((biased - 1023) << 52)) - 1;
    sy_vec k = (sy_vec)(biased | 0x4330000000000000ULL) -
               sy_pick(tiny, sy_splat(0x1p52 + 1023 + 54), sy_splat(0x1p52 + 1023));
    /* ln(1 + f) = 2 atanh(s) = f - s (f - z P(z)), with s = f/(2 + f) and z = s^2 */
    sy_vec s = f / (2 + f), z = s * s, z2 = z * z;
    sy_vec p = sy_fma(z2, sy_splat(0.14617807153417325),
                      SY_LINE(z, 0.1818289243253687, 0.15331611722055008));
    p = sy_fma(z2, p, SY_LINE(z, 0.28571428626253836, 0.22222211089379496));
    p = sy_fma(z2, p, SY_LINE(z, 0.666666666666667, 0.3999999999989889));
    sy_vec small = sy_fma(s, sy_fma(z, p, -f), k * SY_LN2_LOW);
    sy_vec result = sy_fma(k, sy_splat(SY_LN2_HIGH), f + small);
    result = sy_pick(sy_lt(x, sy_splat(INFINITY)), result, x);
    result = sy_pick(sy_lt(x, sy_splat(0)), sy_splat(NAN), result);
    return sy_pick(sy_eq(x, sy_splat(0)), sy_splat(-INFINITY), result);
}

SY_INLINE sy_vec sy_log1p(sy_vec x) {
    sy_vec sum = 1 + x, lost = (x - (sum - 1)) / sum;
    return sy_log(sum) + sy_pick(sy_eq(lost, lost), lost, sy_splat(0));
}

/* exp(y ln x), so within about 2 + 2 |y ln x| ulp. The C library takes x <= 0 and infinities. */
SY_CALLED sy_vec sy_pow(sy_vec x, sy_vec y) {
    sy_vec exponent = y * sy_log(x), result = sy_exp(exponent);
    sy_mask odd = ~sy_lt(sy_fabs(exponent), sy_splat(INFINITY));
    if (SY_UNLIKELY(sy_any(odd))) SY_LANES(l) if (odd[l]) result[l] = pow(x[l], y[l]);
    return result;
}

/* The rest go to the C library by lane; once only if the lanes agree, as for a function of time. */
#define SY_BY_LANE(name)                                              \
    SY_CALLED sy_vec sy_##name(sy_vec x) {                            \
        sy_vec result = sy_splat(name(x[0]));                         \
        if (sy_any(sy_ne(x, sy_splat(x[0]))))                         \
            for (int l = 1; l < SY_W; l++) result[l] = name(x[l]);    \
        return result;                                                \
    }

SY_BY_LANE(floor) SY_BY_LANE(ceil) SY_BY_LANE(erf) SY_BY_LANE(erfc) SY_BY_LANE(tgamma)
SY_BY_LANE(sin) SY_BY_LANE(cos) SY_BY_LANE(tan) SY_BY_LANE(asin) SY_BY_LANE(acos) SY_BY_LANE(atan)
SY_BY_LANE(sinh) SY_BY_LANE(cosh) SY_BY_LANE(tanh)
SY_BY_LANE(asinh) SY_BY_LANE(acosh) SY_BY_LANE(atanh)

SY_INLINE sy_vec sy_atan2(sy_vec y, sy_vec x) {
    SY_LANES(l) y[l] = atan2(y[l], x[l]);
    return y;
}

#endif
