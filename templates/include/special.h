/* The error functions and the gamma function on vectors. functions.h says how accurate they are. */
#ifndef SYMSDE_SPECIAL_H
#define SYMSDE_SPECIAL_H

#include "elementary.h"

/* Below 1 it is x + x P(x^2), and above that 1 - exp(-x^2) P(x)/Q(x). */
SY_CALLED sy_vec sy_erf(sy_vec x) {
    static const double near[] = {
        0.12837916709551256,    -0.37612638903183476,    0.11283791670943444,
        -0.026866170643060298,  0.005223977605988504,    -0.0008548325931365536,
        0.00012055293796755526, -1.4924718562973129e-05, 1.6447226125438095e-06,
        -1.6207130687185148e-07, 1.3714797458914191e-08, -7.786967370446041e-10};
    static const double p[] = {0.9999998868495208, 1.3906310923451868,  0.9495868240648302,
                               0.3736383636287428, 0.08436121524153763, 0.008932137872433141};
    static const double q[] = {1, 2.5190090675014924, 2.7919901650637864, 1.757286445103263,
                               0.670232147246622, 0.14952245776628295, 0.015831924549837794};
    sy_vec a = sy_least(sy_fabs(x), sy_splat(6)), z = a * a;
    sy_vec result = sy_fma(a, SY_POLYNOMIAL(z, near), a);
    sy_mask far = sy_ge(a, sy_splat(1));
    if (sy_any(far)) {
        sy_vec k, e = sy_exp_parts(-z, &k), scale = sy_two_to(k);
        sy_vec ratio = SY_POLYNOMIAL(a, p) / SY_POLYNOMIAL(a, q);
        result = sy_pick(far, sy_fma(-scale, sy_fma(ratio, e, ratio), sy_splat(1)), result);
    }
    return sy_signed_by(result, x);
}

/* exp(-a^2)/(1 + a (sqrt(pi) - P(a)/Q(a))) for a = |x|. In this form less than a fifth of the error
 * in P/Q reaches the result, and all the rest is computed in pairs. */
SY_CALLED sy_vec sy_erfc(sy_vec x) {
    static const double p[] = {
        0.6440746838100031,    1.2518608414926582,    1.2089772043981843,  0.7456409422198976,
        0.3205226429185885,    0.09915000571498288,   0.02205786876653982, 0.0034126323322984068,
        0.0003354609742362833, 1.6179890075525334e-05};
    static const double q[] = {
        1,                     2.3678937001624023,     2.776340798412411,   2.0847839463516675,
        1.1003890187333119,    0.4247580979132265,     0.12129932439638809, 0.025342628635938533,
        0.0037226345369350527, 0.00034980002845899107, 1.6179890075613523e-05};
    sy_vec k, a = sy_least(sy_fabs(x), sy_splat(27.5)), one = sy_splat(1);
    sy_pair square = sy_product(a, a), e = sy_exp_pair(-square.high, -square.low, &k);
    sy_pair above = sy_sum(one, e.high);
    above = sy_sum(above.high, above.low + e.low);
    sy_vec ratio = SY_POLYNOMIAL(a, p) / SY_POLYNOMIAL(a, q);
    sy_pair slope = sy_sum(sy_splat(0x1.c5bf891b4ef6ap+0), -ratio);
    sy_pair below = {sy_fma(a, slope.high, one)};
    below.low = sy_fma(a, slope.low + 0x1.4f38760a41abbp-53,
                       sy_residual(a, slope.high, 1 - below.high));
    sy_pair quotient = sy_quotient(above, below);
    sy_vec tail = sy_scaled(quotient.high + quotient.low, k);
    return sy_pick(sy_lt(x, sy_splat(0)), 2 - tail, tail);
}

SY_INLINE sy_vec sy_tgamma(sy_vec x) { return sy_by_lane(tgamma, x, ~(sy_mask){0}, x); }

#endif
