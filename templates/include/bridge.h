/* The Brownian motion inside a step, as a binary tree. symsde/runtime/reference/bridge.py is the
 * reference. Each piece of a step has a key, from which come the keys of its halves and the normals
 * that divide it. So the path is the same however deep, and in whatever order, it is explored.
 */
#ifndef SYMSDE_BRIDGE_H
#define SYMSDE_BRIDGE_H

#include "random.h"

/* The n-th word of SplitMix64 from `key`. */
SY_INLINE sy_words sy_branch(sy_words key, uint64_t n) {
    sy_words z = key + (uint64_t)(n * SY_GOLDEN);
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9ULL;
    z = (z ^ z >> 27) * 0x94d049bb133111ebULL;
    return z ^ z >> 31;
}

/* The normals of both halves of a piece, from its own. z holds the increments of m noises and then,
 * if `timed`, a normal for the time integral of each. Words 1 to 3 of a key are keys. */
SY_CALLED void sy_bisect(sy_vec *left, sy_vec *right, const sy_vec *z, int m, int timed,
                         const sy_words *key, const double *table) {
    const double root_half = 0.7071067811865476, root_three_quarters = 0.8660254037844386;
    for (int j = 0; j < m; j++) {
        sy_vec swing = sy_normal_of(sy_branch(*key, 4 + j), table);
        if (timed) {
            sy_vec other = sy_normal_of(sy_branch(*key, 4 + m + j), table);
            sy_vec shared = 0.5 * z[m + j] - root_three_quarters * swing;
            swing = root_three_quarters * z[m + j] + 0.5 * swing;
            left[m + j] = root_half * (shared + other);
            right[m + j] = root_half * (shared - other);
        }
        left[j] = root_half * (z[j] + swing);
        right[j] = root_half * (z[j] - swing);
    }
}

#endif
