/* Circular functions and their inverses on vectors. functions.h says how accurate they are.
 *
 * Angles are reduced as in Cody and Waite, "Software Manual for the Elementary Functions".
 */
#ifndef SYMSDE_CIRCULAR_H
#define SYMSDE_CIRCULAR_H

#include "arithmetic.h"

#define SY_RIGHT_HIGH 0x1.921fb54442d18p+0 /* pi/2 to 50 bits, so that small multiples are exact */
#define SY_RIGHT_LOW 0x1.1a62633145c06p-54
#define SY_RIGHT_LAST 0x1.c1cd129024e09p-107
#define SY_PER_RIGHT 0x1.45f306dc9c883p-1
#define SY_MOST_ANGLE (SY_FUSES ? 1e12 : 1.3e7) /* the C library takes larger ones */

/* With x = k pi/2 + r, returns r, and leaves k in the low bits of *quadrant. */
SY_INLINE sy_pair sy_angle_pair(sy_vec x, sy_words *quadrant) {
    sy_vec k = SY_LINE(x, SY_ROUNDER, SY_PER_RIGHT), n = k - SY_ROUNDER;
    *quadrant = (sy_words)k;
#if SY_FUSES
    sy_vec exact = sy_fma(n, sy_splat(-SY_RIGHT_HIGH), x);
    sy_pair rest = sy_product(n, sy_splat(SY_RIGHT_LOW));
    rest.low = sy_fma(n, sy_splat(SY_RIGHT_LAST), rest.low);
#else
    sy_vec exact = x - n * 0x1.921fb54p+0 - n * 0x1.10b46p-30;
    sy_pair rest = {n * 0x1.1a62633p-54, n * 0x1.45c06e0e68948p-86};
#endif
    /* Written with differences, which keep the sign of a zero. */
    sy_vec near = exact - rest.high, excess = rest.low - ((exact - near) - rest.high);
    sy_vec r = near - excess;
    return (sy_pair){r, (near - r) - excess};
}

/* The same, with r as one double. */
SY_INLINE sy_vec sy_angle(sy_vec x, sy_words *quadrant) {
    if (!SY_FUSES) return sy_angle_pair(x, quadrant).high;
    sy_vec k = SY_LINE(x, SY_ROUNDER, SY_PER_RIGHT), n = k - SY_ROUNDER;
    *quadrant = (sy_words)k;
    sy_vec r = sy_fma(n, sy_splat(-SY_RIGHT_LOW), sy_fma(n, sy_splat(-SY_RIGHT_HIGH), x));
    return sy_fma(n, sy_splat(-SY_RIGHT_LAST), r);
}

/* (sin r - r)/r^3 and (cos r - 1 + r^2/2)/r^4, for z = r^2 and |r| <= 0.7856. */
SY_INLINE sy_vec sy_sin_bend(sy_vec z) {
    sy_vec z2 = z * z, p = SY_LINE(z, -2.5050741826294643e-08, 1.5895912206320392e-10);
    p = sy_fma(z2, p, SY_LINE(z, -0.00019841269829452043, 2.755731357949428e-06));
    return sy_fma(z2, p, SY_LINE(z, -0.1666666666666663, 0.008333333333321914));
}

SY_INLINE sy_vec sy_cos_bend(sy_vec z) {
    sy_vec z2 = z * z, p = SY_LINE(z, 2.087572939834649e-09, -1.1359937097027427e-11);
    p = sy_fma(z2, p, SY_LINE(z, 2.4801587289676412e-05, -2.7557314402260963e-07));
    return sy_fma(z2, p, SY_LINE(z, 0.0416666666666666, -0.001388888888887448));
}

/* sin(x + turns pi/2). Only the last line depends on `turns`, so that the compiler can share all
 * the rest between the sine and the cosine of one argument. */
SY_INLINE sy_vec sy_wave(sy_vec x, int turns) {
    sy_words k;
    sy_vec r = sy_angle(x, &k), z = r * r;
    sy_vec sine = sy_fma(sy_fma(r, z, sy_splat(0)), sy_sin_bend(z), r); /* the 0 keeps sin(-0) */
    sy_vec cosine = sy_fma(z * z, sy_cos_bend(z), SY_LINE(z, 1, -0.5));
    sy_words swap = ((sy_words)sine ^ (sy_words)cosine) & -(k & 1);
    return sy_signed_by((sy_vec)((sy_words)(turns ? cosine : sine) ^ swap),
                        (sy_vec)((k + turns) << 62));
}

SY_HOT sy_vec sy_sin(sy_vec x) { return sy_within(SY_MOST_ANGLE, sin, x, sy_wave(x, 0)); }
SY_HOT sy_vec sy_cos(sy_vec x) { return sy_within(SY_MOST_ANGLE, cos, x, sy_wave(x, 1)); }

SY_CALLED sy_vec sy_tan(sy_vec x) {
    sy_words k;
    sy_pair angle = sy_angle_pair(sy_fabs(x), &k);
    sy_vec r = angle.high, z = r * r;
    sy_pair cosine = sy_sum(sy_splat(1), -0.5 * z);
    sy_pair sine = sy_sum(r, sy_fma(r * z, sy_sin_bend(z), angle.low * cosine.high));
    cosine = sy_sum(cosine.high, sy_fma(z * z, sy_cos_bend(z), sy_fma(-r, angle.low, cosine.low)));
    sy_mask odd = (sy_mask)(-(k & 1));
    sy_pair above = {sy_pick(odd, cosine.high, sine.high), sy_pick(odd, cosine.low, sine.low)};
    sy_pair below = {sy_pick(odd, sine.high, cosine.high), sy_pick(odd, sine.low, cosine.low)};
    sy_pair q = sy_quotient(above, below);
    sy_vec result = sy_signed_by(q.high + q.low, (sy_vec)(k << 63 ^ (sy_words)x));
    return sy_within(SY_MOST_ANGLE, tan, x, result);
}

/* turns pi/2 + t + t z p, for a whole or half number of turns. */
SY_INLINE sy_vec sy_turned(sy_vec turns, sy_vec t, sy_vec z, sy_vec p) {
    sy_pair lead = sy_sum(turns * SY_RIGHT_HIGH, t);
    return lead.high + sy_fma(t * z, p, sy_fma(turns, sy_splat(SY_RIGHT_LOW), lead.low));
}

/* (asin s - s)/s^3. Above 1/2, asin a = pi/2 - 2 asin s with s^2 = z = (1 - a)/2. */
SY_INLINE sy_vec sy_asin_bend(sy_vec z) {
    static const double c[] = {
        0.16666666666665408,  0.07500000000337066,  0.04464285682831751,   0.03038195913653683,
        0.022371758075927665, 0.017359704203959245, 0.013885242364913944,  0.012169158995700324,
        0.006528229158041308, 0.019527510821819558, -0.016222990755976278, 0.031911359532975324};
    return SY_POLYNOMIAL(z, c);
}

SY_CALLED sy_vec sy_asin(sy_vec x) {
    sy_vec a = sy_fabs(x), rest = SY_LINE(a, 0.5, -0.5), z = sy_least(a * a, rest);
    sy_mask far = sy_gt(a, sy_splat(0.5));
    sy_vec turns = sy_pick(far, sy_splat(1), sy_splat(0)), t = sy_pick(far, -2 * sy_sqrt(rest), a);
    return sy_signed_by(sy_turned(turns, t, z, sy_asin_bend(z)), x);
}

SY_CALLED sy_vec sy_acos(sy_vec x) {
    sy_vec a = sy_fabs(x), rest = SY_LINE(a, 0.5, -0.5), z = sy_least(a * a, rest);
    sy_mask far = sy_gt(a, sy_splat(0.5));
    sy_vec turns = sy_pick(far, 1 - sy_signed_by(sy_splat(1), x), sy_splat(1));
    sy_vec t = sy_signed_by(sy_pick(far, 2 * sy_sqrt(rest), -a), x);
    return sy_turned(turns, t, z, sy_asin_bend(z));
}

/* The angle of (x, y) for y >= 0, from the nearest axis or diagonal. */
SY_INLINE sy_vec sy_bearing(sy_vec y, sy_vec x) {
    static const double c[] = {
        -0.3333333333333298,   0.19999999999903123, -0.14285714276387518,  0.11111110659713835,
        -0.09090896246696571,  0.07692073942647235, -0.06663810914453913,  0.058583008531292884,
        -0.051220140580504184, 0.04186526576488605, -0.027435292823584246, 0.010117078626935035};
    sy_vec a = sy_fabs(x), one = sy_splat(1);
    sy_mask flat = sy_lt(y + y, a), steep = sy_gt(y, a + a);
    sy_vec above = sy_pick(flat, y, sy_pick(steep, -a, y - a));
    sy_vec t = above / sy_pick(flat, a, sy_pick(steep, y, y + a)), z = t * t;
    sy_vec short_of_up = sy_pick(flat, one, sy_pick(steep, sy_splat(0), sy_splat(0.5)));
    return sy_turned(1 - sy_signed_by(short_of_up, x), sy_signed_by(t, x), z, SY_POLYNOMIAL(z, c));
}

SY_CALLED sy_vec sy_atan(sy_vec x) { return sy_signed_by(sy_bearing(sy_fabs(x), sy_splat(1)), x); }

SY_CALLED sy_vec sy_atan2(sy_vec y, sy_vec x) {
    sy_vec result = sy_signed_by(sy_bearing(sy_fabs(y), x), y), size = sy_fabs(x) + sy_fabs(y);
    sy_mask odd = ~(sy_gt(size, sy_splat(0)) & sy_lt(size, sy_splat(INFINITY)));
    return SY_UNLIKELY(sy_any(odd)) ? sy_by_lane2(atan2, y, x, odd, result) : result;
}

#endif
