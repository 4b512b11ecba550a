/* Calls the kernels' headers on plain arrays. Lengths are multiples of 8.
 *
 * With PROGRAM defined it is a program, for a system whose libraries this Python cannot load.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kernel.h"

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

#define PROBE2(name)                                        \
    void probe_##name(double *x, int64_t n, double *y) {    \
        for (int64_t i = 0; i < n; i += SY_W) {             \
            sy_vec v, w;                                    \
            memcpy(&v, x + i, sizeof v);                    \
            memcpy(&w, y + i, sizeof w);                    \
            v = sy_##name(v, w);                            \
            memcpy(x + i, &v, sizeof v);                    \
        }                                                   \
    }

SY_INLINE sy_vec sy_at_most_one(sy_vec x) { return sy_least(x, sy_splat(1)); }

SY_INLINE sy_vec sy_grown_from_1(sy_vec d) { return sy_grown(sy_splat(1), d, d); }

SY_INLINE sy_vec sy_grown_alone(sy_vec d) {
    SY_LANES(l) d[l] = sy_grown_within1(1, d[l], d[l], INFINITY);
    return d;
}

#define UNARY(F)                                                                              \
    F(exp) F(expm1) F(log) F(log1p) F(sin) F(cos) F(tan) F(asin) F(acos) F(atan) F(sinh)      \
    F(cosh) F(tanh) F(asinh) F(acosh) F(atanh) F(erf) F(erfc) F(tgamma) F(floor) F(ceil)      \
    F(sqrt) F(at_most_one) F(grown_from_1) F(grown_alone)

UNARY(PROBE) PROBE2(pow) PROBE2(atan2)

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

/* Replaces each key by a function of all four normals of the halves of the piece (0.3, -1.2). */
void probe_halves(uint64_t *keys, int64_t n, const double *table) {
    for (int64_t i = 0; i < n; i += SY_W) {
        sy_words key;
        sy_vec left[2], right[2], z[2] = {sy_splat(0.3), sy_splat(-1.2)};
        memcpy(&key, keys + i, sizeof key);
        sy_bisect(left, right, z, 1, 1, &key, table);
        sy_vec sum = sy_most(left[0], right[0]) + sy_signed_by(left[1], right[1]);
        memcpy(keys + i, &sum, sizeof sum);
    }
}

#ifdef PROGRAM
static void *read_file(const char *path, int64_t *n) {
    FILE *file = fopen(path, "rb");
    if (!file || fseek(file, 0, SEEK_END)) exit(2);
    *n = ftell(file) / 8;
    void *data = malloc(8 * *n);
    rewind(file);
    if (!data || (int64_t)fread(data, 8, *n, file) != *n) exit(2);
    fclose(file);
    return data;
}

/* probe NAME ARRAY [MORE]: calls probe_NAME on the files' contents, and rewrites ARRAY. */
int main(int count, char **words) {
    if (count < 3) return 2;
    int64_t n, unused;
    void *array = read_file(words[2], &n), *more = count > 3 ? read_file(words[3], &unused) : NULL;
#define CALL(name, ...) if (!strcmp(words[1], #name)) probe_##name(array, __VA_ARGS__); else
#define CALL_UNARY(name) CALL(name, n)
    UNARY(CALL_UNARY) CALL(pow, n, more) CALL(atan2, n, more)
    CALL(words, n, more) CALL(normals, n, more) CALL(halves, n, more) return 3;
    FILE *file = fopen(words[2], "wb");
    return !file || (int64_t)fwrite(array, 8, n, file) != n || fclose(file);
}
#endif
