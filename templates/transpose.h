/* From vectors, with a path to each lane, to rows, with a path to each row. */
#ifndef SYMSDE_TRANSPOSE_H
#define SYMSDE_TRANSPOSE_H

#include "vector.h"

/* out[l * pitch + i] = from[i * stride][l], for `lanes` lanes and n vectors. */
SY_CALLED void sy_transpose(double *out, int64_t pitch, int lanes, const sy_vec *from, int stride,
                            int n) {
    for (int l = 0; l < lanes; l++, out += pitch) {
        for (int i = 0; i < n; i += 8) __builtin_prefetch(out + n + i, 1, 2);
#pragma GCC unroll 4
        for (int i = 0; i < n; i++) out[i] = from[i * stride][l];
    }
}

#endif
