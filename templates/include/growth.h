/* The level of a state that is stepped in logarithms. A short step multiplies it by a polynomial,
 * which takes about half the work and half the wait of an exponential. Each step adds about an ulp
 * of rounding, until the level is next taken from the logarithm.
 */
#ifndef SYMSDE_GROWTH_H
#define SYMSDE_GROWTH_H

#include "elementary.h"

/* The squares of the rises that it serves. The longest is just above ln(2)/4. A tiny one would move
 * the logarithm but not the level, and so carry a path past an equilibrium. */
#define SY_TINY_RISE 0x1p-60
#define SY_SHORT_RISE (0.175 * 0.175)
#define SY_RISES (SY_BITS(SY_SHORT_RISE) - SY_BITS(SY_TINY_RISE))

SY_INLINE sy_mask sy_is_served(sy_vec d2) {
    return sy_ge(d2, sy_splat(SY_TINY_RISE)) & sy_le(d2, sy_splat(SY_SHORT_RISE));
}

SY_INLINE int sy_any_unserved(sy_vec d2) {
#if SY_W == 8 /* both ends in one unsigned comparison */
    sy_words above = (sy_words)d2 - sy_held(SY_BITS(SY_TINY_RISE));
    return SY_X86(cmp_epu64_mask)((sy_x86_integers)above, (sy_x86_integers)sy_held(SY_RISES), 6);
#else
    return sy_any(~sy_is_served(d2));
#endif
}

/* x exp(d) for a finite x and a short d, whose square is d2; from mpmath.chebyfit. `fused` and
 * `line` are as sy_fma and SY_LINE. */
#define SY_GROW(x, d, d2, fused, line)                                          \
    fused(x * d2,                                                               \
          fused(d2 * d2,                                                        \
                fused(d2, line(d, 2.481847154521446e-05, 2.7572667783033253e-06), \
                      line(d, 0.001388888565682048, 0.00019841266903214603)),   \
                fused(d2, line(d, 0.041666666668646386, 0.008333333333513295),  \
                      line(d, 0.4999999999999981, 0.1666666666666665))),        \
          fused(x, d, x))

/* Where d is not served, replaces x by a power of sqrt(2), and d by the rest of u. */
SY_INLINE void sy_regrow(sy_vec *x, sy_vec *d, sy_vec u) {
    sy_mask near = sy_is_served(*d * *d);
    sy_vec k = SY_LINE(u, SY_ROUNDER, 2 * SY_LOG2_E), n = k - SY_ROUNDER;
    sy_vec r = sy_fma(n, sy_splat(-SY_LN2_LOW / 2), sy_fma(n, sy_splat(-SY_LN2_HIGH / 2), u));
    sy_words odd = -((sy_words)k & 1);
    sy_vec root = (sy_vec)(((sy_words)k << 51) + (1023ULL << 52) - (odd & 0x15f619980c433ULL));
    if (SY_UNLIKELY(sy_any_beyond(sy_fabs(u), sy_splat(700)))) {
        sy_mask extreme = sy_beyond(u, 700);
        root = sy_pick(extreme, sy_exp_wide(u), root), r = sy_pick(extreme, sy_splat(0), r);
    }
    *x = sy_pick(near, *x, root), *d = sy_pick(near, *d, r);
}

/* exp(u), given x = exp(u - d). It is not finite if x is not, or if d^2 passes `limit`. */
SY_INLINE sy_vec sy_grown_within(sy_vec x, sy_vec d, sy_vec u, double limit) {
    sy_vec d2 = d * d;
    if (SY_UNLIKELY(sy_any_unserved(d2))) {
        sy_regrow(&x, &d, u);
        x = sy_pick(sy_gt(d2, sy_splat(limit)), sy_splat(NAN), x), d2 = d * d;
    }
    return SY_GROW(x, d, d2, sy_fma, SY_LINE);
}

SY_CALLED sy_vec sy_grown_wide(sy_vec x, sy_vec d, sy_vec u) {
    sy_vec grown = sy_grown_within(x, d, u, INFINITY);
    sy_mask lost = sy_beyond(grown, DBL_MAX);
    return SY_UNLIKELY(sy_any(lost)) ? sy_pick(lost, sy_exp_wide(u), grown) : grown;
}

/* The same for any x and d; in less code, as a large model has it a hundred times. */
SY_INLINE sy_vec sy_grown(sy_vec x, sy_vec d, sy_vec u) {
    sy_vec d2 = d * d;
    if (SY_UNLIKELY(sy_any_unserved(d2) | sy_any_beyond(x, sy_splat(DBL_MAX / 2))))
        return sy_grown_wide(x, d, u);
    return SY_GROW(x, d, d2, sy_fma, SY_LINE);
}

#endif
