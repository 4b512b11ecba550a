/* A state's levels at the last points of the grid. symsde/runtime/reference/memory.py is the
 * reference.
 */
#ifndef SYMSDE_PAST_H
#define SYMSDE_PAST_H

#include "vector.h"

/* The level `back` steps before the one in ring[head], of `size` rows. Never further than those. */
SY_INLINE sy_vec sy_look_back1(const sy_vec *ring, int64_t size, int64_t head, double back) {
    if (!(back <= size - 2)) back = 0;
    const int64_t whole = (int64_t)back, row = head < whole ? head - whole + size : head - whole;
    const double share = back - whole;
    return share ? ring[row] + share * (ring[row ? row - 1 : size - 1] - ring[row]) : ring[row];
}

SY_INLINE sy_vec sy_look_back(const sy_vec *ring, int64_t size, int64_t head, sy_vec back) {
    sy_vec level = sy_look_back1(ring, size, head, back[0]);
    if (SY_UNLIKELY(sy_any(sy_ne(back, sy_splat(back[0])))))
        SY_LANES(l) level[l] = sy_look_back1(ring, size, head, back[l])[l];
    return level;
}

#endif
