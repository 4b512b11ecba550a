/* Calls the kernels' headers on plain arrays. Lengths are multiples of 8. */
#include <string.h>

#include "random.h"

int width(void) { return SY_W; }

#define PROBE(name)                                         \
    void probe_##name(double *x, int64_t n) {               \
        for (int64_t i = 0; i < n; i += SY_W) {             \
            sy_vec v;                                       \
            memcpy(&v, x + i, sizeof v);                    \
            v = sy_##name(v);                               \
            memcpy(x + i, &v, sizeof v);                    \
        }                                                   \
    }

PROBE(exp) PROBE(log) PROBE(expm1) PROBE(log1p)

/* The next n words from `state`, given in the last lane. */
void probe_words(uint64_t *out, int64_t n, const uint64_t *state) {
    const int l = SY_W - 1;
    sy_stream s = {0};
    s.a[l] = state[0], s.b[l] = state[1], s.c[l] = state[2], s.counter[l] = state[3];
    for (int64_t i = 0; i < n; i++) out[i] = sy_next(&s)[l];
}

/* Replaces each word by its normal. */
void probe_normals(uint64_t *words, int64_t n, const double *table) {
    for (int64_t i = 0; i < n; i += SY_W) {
        sy_words word;
        memcpy(&word, words + i, sizeof word);
        sy_vec z = sy_normal_of(word, table);
        memcpy(words + i, &z, sizeof z);
    }
}
