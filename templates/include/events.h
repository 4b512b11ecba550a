/* Single lanes, for paths that go from event to event. Arrays are of vectors, of any kind. */
#ifndef SYMSDE_EVENTS_H
#define SYMSDE_EVENTS_H

#include "scalar.h"

#define SY_TRAIL 64 /* events that are kept until the saves among them are made; a power of 4 */
#define sy_lowest_bit(bits) __builtin_ctz(bits)

/* Copies lane `from` of n vectors into lane `to` of n others. */
SY_INLINE void sy_move_lane(void *target, int to, const void *source, int from, int64_t n) {
    for (int64_t i = 0; i < n; i++)
        ((uint64_t *)target)[i * SY_W + to] = ((const uint64_t *)source)[i * SY_W + from];
}

/* Lane l's words for so many events, as out[event / SY_W][draw] in the lane event % SY_W. */
SY_INLINE void sy_words_alone(sy_stream *s, int l, sy_words *out, unsigned events, int draws) {
    sy_stream1 lane = sy_lane_of(s, l);
    for (unsigned i = 0; i < events; i++)
        for (int j = 0; j < draws; j++)
            ((uint64_t *)(out + i / SY_W * draws + j))[i % SY_W] = sy_next1(&lane);
    sy_put_back(s, l, lane);
}

/* From that layout to x[event][draw], in every lane. */
SY_INLINE void sy_spread(sy_vec *x, unsigned events, int draws) {
    for (unsigned i = events; i--;)
        for (int j = 0; j < draws; j++)
            x[i * draws + j] = sy_splat(((const double *)(x + i / SY_W * draws + j))[i % SY_W]);
}

/* How many of the n <= SY_TRAIL rising times in lane l lie before t; the last must not. No branch
 * depends on the times, so searches overlap. None is negative, so their bits are in order. */
SY_INLINE int64_t sy_count_before(const sy_vec *times, int l, int64_t n, double t) {
    const uint64_t *lane = (const uint64_t *)times + l;
    int64_t at = 0;
#pragma GCC unroll 4
    for (int64_t quarter = SY_TRAIL / 4; quarter; quarter /= 4) {
        int64_t passed = 0;
        if (quarter >= n) continue;
#pragma GCC unroll 3
        for (int k = 1; k < 4; k++) {
            const int64_t end = at + k * quarter;
            passed += lane[((n == SY_TRAIL || end < n ? end : n) - 1) * SY_W] < SY_BITS(t);
        }
        at += passed * quarter;
    }
    return at;
}

#endif
