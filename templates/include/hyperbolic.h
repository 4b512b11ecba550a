/* Hyperbolic functions and their inverses on vectors. functions.h says how accurate they are. */
#ifndef SYMSDE_HYPERBOLIC_H
#define SYMSDE_HYPERBOLIC_H

#include "elementary.h"

/* (exp(a) + sign exp(-a))/2, by the addition formulas for a = k ln 2 + r, with 0 <= a <= 700. */
SY_INLINE sy_vec sy_catenary(sy_vec a, double sign) {
    static const double odd[] = {0.16666666666666677, 0.008333333333321463, 0.00019841269886482527,
                                 2.7557243899569524e-06, 2.510913215944851e-08};
    static const double even[] = {0.5, 0.041666666666666685, 0.0013888888888873312,
                                  2.4801587349093876e-05, 2.7557251951709255e-07,
                                  2.0921718258819557e-09};
    sy_vec k = SY_LINE(a, SY_ROUNDER, SY_LOG2_E), n = k - SY_ROUNDER;
    sy_vec high = sy_fma(n, sy_splat(-SY_LN2_HIGH), a), low = n * -SY_LN2_LOW;
    sy_vec r = high + low, z = r * r;
    sy_vec up = sy_two_to(k - 1), down = sign * sy_two_to(sy_most(SY_ROUNDER - 1 - n,
                                                                  sy_splat(SY_ROUNDER - 100)));
    sy_pair value = sy_sum(up, down);
    sy_vec slope = up - down, small = sy_fma(value.high * z, SY_POLYNOMIAL(z, even), value.low);
    small = sy_fma(slope, sy_fma(r * z, SY_POLYNOMIAL(z, odd), low), small);
    return sy_fma(slope, high, value.high) + small;
}

SY_CALLED sy_vec sy_sinh(sy_vec x) {
    return sy_within(700, sinh, x, sy_signed_by(sy_catenary(sy_fabs(x), -1), x));
}

SY_CALLED sy_vec sy_cosh(sy_vec x) { return sy_within(700, cosh, x, sy_catenary(sy_fabs(x), 1)); }

/* With |x| = k ln(2)/2 + r, and tanh r = r - gap/b = odd/b, exp(2 |x|) is 2^k (b + odd)/(b - odd).
 * Below 0.7, k is 0 and the result is r - gap/b. Above, it is 1 - 2/(exp(2 |x|) + 1). So there is
 * one division, and its errors fall on a small term. */
SY_HOT sy_vec sy_tanh(sy_vec x) {
    sy_vec a = sy_least(sy_fabs(x), sy_splat(20));
    sy_mask far = sy_ge(sy_fabs(x), sy_splat(0.7));
    sy_vec k = SY_LINE(a, SY_ROUNDER, 2 * SY_LOG2_E), n = (sy_vec)((sy_mask)(k - SY_ROUNDER) & far);
#if SY_FUSES
    sy_vec r = sy_fma(n, sy_splat(-(SY_LN2_HIGH + SY_LN2_LOW) / 2), a), z = r * r;
#else
    sy_vec r = a - n * (SY_LN2_HIGH / 2) - n * (SY_LN2_LOW / 2), z = r * r;
#endif
    sy_vec b = SY_LINE(z, 0.023283396656032226, 0.0002062515397692745);
    b = sy_fma(z, sy_fma(z, b, sy_splat(0.46147853743203293)), sy_splat(1));
    sy_vec gap = SY_LINE(z, 0.02049284581069239, 0.00019891452912082562);
    gap = r * z * sy_fma(z, gap, sy_splat(0.333333333333333));
    sy_vec odd = sy_fma(r, b, -gap), less = b - odd;
    sy_vec below = less + (sy_vec)((sy_words)(b + odd) + ((sy_words)k << 52 & (sy_words)far));
    sy_vec q = sy_pick(far, less, gap) / below;
    return sy_signed_by(sy_fma(q, sy_splat(-2), sy_pick(far, sy_splat(1), a)), x);
}

/* ln(a + sqrt(a^2 + sign)), for 0 <= a <= 1e150. */
SY_INLINE sy_vec sy_area(sy_vec a, double sign) {
    sy_vec one = sy_splat(1);
    sy_pair square = sy_product(a, a);
    sy_pair w = sign > 0 ? sy_sum(sy_most(square.high, one), sy_least(square.high, one))
                         : sy_sum(square.high, -one);
    sy_vec root = sy_sqrt(w.high), residual = sy_residual(-root, root, w.high);
    sy_vec lost = (residual + (w.low + square.low)) / sy_most(root + root, sy_splat(0x1p-100));
    sy_pair sum = sign > 0 ? sy_sum(root, a) : sy_sum(a, root);
    return sy_log_pair(sum.high, sum.low + lost);
}

SY_CALLED sy_vec sy_asinh(sy_vec x) {
    sy_vec a = sy_fabs(x), result = sy_pick(sy_lt(a, sy_splat(0x1p-27)), a, sy_area(a, 1));
    return sy_within(1e150, asinh, x, sy_signed_by(result, x));
}

SY_CALLED sy_vec sy_acosh(sy_vec x) {
    sy_vec result = sy_pick(sy_lt(x, sy_splat(1)), sy_splat(NAN), sy_area(x, -1));
    return sy_within(1e150, acosh, x, result);
}

SY_CALLED sy_vec sy_atanh(sy_vec x) {
    sy_vec a = sy_fabs(x), one = sy_splat(1);
    sy_pair ratio = sy_quotient(sy_sum(one, a), sy_sum(one, -a));
    sy_vec result = 0.5 * sy_log_pair(ratio.high, ratio.low);
    result = sy_pick(sy_lt(a, sy_splat(0x1p-27)), a, result);
    sy_vec edge = sy_pick(sy_eq(a, one), sy_splat(INFINITY), sy_splat(NAN));
    return sy_signed_by(sy_pick(sy_lt(a, one), result, edge), x);
}

#endif
