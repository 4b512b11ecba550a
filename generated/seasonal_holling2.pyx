# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, binding=False
# cython: auto_pickle=False, emit_code_comments=False, freethreading_compatible=True
# cython: always_allow_keywords=False
"""A kernel emitted by symsde. A `vec` holds one number for each of W paths.

s: what a path remembers, first its coordinates (log, log).
c: constants made of parameters. k: what depends on time alone. z: standard normals.
"""

from libc.stdint cimport int64_t, uint64_t


# Declared here, as reading libc.math and libc.stdlib would take a tenth of Cython's time.
cdef extern from "<math.h>" nogil:
    const float INFINITY, NAN
    double pow(double, double)
    double sqrt(double)


cdef extern from "<stdlib.h>" nogil:
    void* calloc(size_t, size_t)
    void free(void*)


cdef extern from "kernel.h" nogil:
    # Declared as scalars, so that Cython writes the operators that C applies to every lane.
    ctypedef double vec "sy_vec"
    ctypedef int64_t mask "sy_mask"
    ctypedef uint64_t words "sy_words"
    ctypedef void apart "SY_APART"
    ctypedef struct Stream "sy_stream":
        words c
    enum: W "SY_W"
    vec splat "sy_splat"(double)
    double get "sy_get"(vec, int)
    void put "sy_set"(vec*, int, double)
    vec pick "sy_pick"(mask, vec, vec)
    bint anywhere "sy_any"(mask)
    bint any_nan "sy_any_nan"(vec, vec)
    bint any_beyond "sy_any_beyond"(vec, vec)
    bint unlikely "SY_UNLIKELY"(bint)
    bint halted "sy_halted"(int64_t*)
    mask lt "sy_lt"(vec, vec)
    mask le "sy_le"(vec, vec)
    mask gt "sy_gt"(vec, vec)
    mask ge "sy_ge"(vec, vec)
    mask eq "sy_eq"(vec, vec)
    mask ne "sy_ne"(vec, vec)
    vec least "sy_least"(vec, vec)
    vec most "sy_most"(vec, vec)
    vec signed_by "sy_signed_by"(vec, vec)
    vec vfma "sy_fma"(vec, vec, vec)
    vec vgrown "sy_grown"(vec, vec, vec)
    vec vmin "sy_min"(vec, vec)
    vec vmax "sy_max"(vec, vec)
    vec vpow "sy_pow"(vec, vec)
    vec vsqrt "sy_sqrt"(vec)
    vec vexp "sy_exp"(vec)
    vec vlog "sy_log"(vec)
    vec vexpm1 "sy_expm1"(vec)
    vec vlog1p "sy_log1p"(vec)
    vec vfabs "sy_fabs"(vec)
    vec vfloor "sy_floor"(vec)
    vec vceil "sy_ceil"(vec)
    vec vsin "sy_sin"(vec)
    vec vcos "sy_cos"(vec)
    vec vtan "sy_tan"(vec)
    vec vasin "sy_asin"(vec)
    vec vacos "sy_acos"(vec)
    vec vatan "sy_atan"(vec)
    vec vatan2 "sy_atan2"(vec, vec)
    vec vsinh "sy_sinh"(vec)
    vec vcosh "sy_cosh"(vec)
    vec vtanh "sy_tanh"(vec)
    vec vasinh "sy_asinh"(vec)
    vec vacosh "sy_acosh"(vec)
    vec vatanh "sy_atanh"(vec)
    vec verf "sy_erf"(vec)
    vec verfc "sy_erfc"(vec)
    vec vtgamma "sy_tgamma"(vec)
    void matvec "sy_matvec"(vec*, vec*, double*, int, vec*, int, int)
    vec saved_level "sy_saved_level"(vec, vec, int64_t)
    void transpose "sy_transpose"(double*, int64_t, int, vec*, int, int)
    void foresee "sy_foresee"(double*)
    void solve "sy_solve"(vec*, vec*, int)
    void seed_lane "sy_seed_lane"(Stream*, int, uint64_t, uint64_t, uint64_t)
    void warm_up "sy_warm_up"(Stream*)
    words next_where "sy_next_where"(Stream*, mask)
    vec uniform_of "sy_uniform_of"(words)
    vec normal_of "sy_normal_of"(words, double*)
    vec log_gamma_of "sy_log_gamma_of"(words, vec, mask, double*)
    words branch "sy_branch"(words, uint64_t)
    void bisect "sy_bisect"(vec*, vec*, vec*, int, bint, words*, double*)
    void normals "sy_normals"(Stream*, vec*, int, double*)
    void normals_alone "sy_normals_alone"(Stream*, vec*, int, double*)
    void levy_areas "sy_areas"(vec*, vec*, int, int64_t, double, Stream*, mask, vec*, double*)
    ctypedef struct Draw "sy_draw":
        words word
    ctypedef struct Stream1 "sy_stream1":
        pass
    void draw_ahead "sy_draw_ahead"(Draw*, Stream*)
    vec normal_or_nan "sy_normal_or_nan"(Draw*, double*)
    vec vgrown_within "sy_grown_within"(vec, vec, vec, double)
    void normals_of "sy_normals_of"(vec*, Draw*, int, double*)
    vec mend "sy_mend"(vec, words*, double*)
    # For one path alone.
    Stream1 lane_of "sy_lane_of"(Stream*, int)
    void put_back "sy_put_back"(Stream*, int, Stream1)
    double normal1 "sy_normal1"(Stream1*, double*)
    int64_t lt1 "sy_lt1"(double, double)
    int64_t le1 "sy_le1"(double, double)
    int64_t gt1 "sy_gt1"(double, double)
    int64_t ge1 "sy_ge1"(double, double)
    int64_t eq1 "sy_eq1"(double, double)
    int64_t ne1 "sy_ne1"(double, double)
    double least1 "sy_least1"(double, double)
    double most1 "sy_most1"(double, double)
    double signed_by1 "sy_signed_by1"(double, double)
    double pick1 "sy_pick1"(int64_t, double, double)
    double vfma1 "sy_fma1"(double, double, double)
    double vgrown_within1 "sy_grown_within1"(double, double, double, double)
    double vmin1 "sy_min1"(double, double)
    double vmax1 "sy_max1"(double, double)
    double vsqrt1 "sy_sqrt1"(double)
    double vfabs1 "sy_fabs1"(double)


cdef enum:
    COORDINATES = 2
    SLOTS = 12
    INTEGRALS = 10  # the first such slot
    SOUND = 4
    CAUSE = 5
    BUDGET = 6
    STRAIN = 7
    PACE = 8
    SPLITS = 9
    CONSTANTS = 39
    NORMALS = 4  # of one step
    CHUNK = 8  # steps whose normals are drawn together
    PART = CHUNK * NORMALS  # where in z the normals of a part of a step go
    VECTORS = 16  # stepped side by side
    SHARED = 24  # the length of k
    FRESH = 256  # steps, after which levels are taken from their logarithms again
    TILE = 32  # saves that are written out together
    STRETCH = 128  # the most steps or saves of a glide; a path alone may take FRESH steps
    GROUP = 1  # vectors that glide together


cdef struct Job:
    int64_t first  # the first lane; lane g is path g % paths at grid point g // paths
    int64_t count  # the number of lanes
    int64_t paths  # paths at each grid point
    int64_t* labels  # [point]: the index, for the seed, of its first path
    uint64_t seed
    double dt
    int64_t steps
    double last  # the length of the last step
    double end  # the time after it
    int64_t memory  # how many points of the grid a delayed state is kept for
    double tolerance  # of a step's error; 0 for steps of dt
    int64_t stride  # a power of 2: steps between looks at one that cannot be split
    int64_t stops  # each is `offsets` into the step `cells`, and has one of `actions`
    int64_t* cells
    double* offsets
    int64_t* actions
    double* constants  # [point][constant]
    double* starts  # [point][coordinate]
    double* ziggurat
    int64_t terms  # of the series for Lévy areas; 0 if the areas are given
    double tail  # the weight of that series' remainder
    int64_t given_width  # how many of each step's normals are given
    double* given  # [lane][step][normal]
    int64_t saves  # how many stops save
    int64_t save_levels  # whether to save states, in place of logarithms or packed levels
    double* saved  # [lane][coordinate][save]
    double* origin  # [lane][coordinate], when the burn-in ends
    double* final  # [lane][slot]
    int64_t* halt  # another thread sets it to stop the run


cdef struct Piece:  # of a step
    vec z[5]
    vec t, h, grace
    words key
    mask lanes  # those that take it, whole or in smaller pieces
    int depth


cdef struct Work:
    vec whole[SLOTS]
    vec middle[SLOTS]
    vec halves[SLOTS]
    vec probe[SLOTS]
    Piece pieces[128]


cdef struct Stretch:  # whole steps, with no stop among them but saves
    int64_t cell
    int steps, done
    int rows[FRESH]  # of the tile, for the save after each step; or -1
    vec* k[GROUP]
    vec clocks[GROUP][STRETCH * SHARED]


cdef struct Lanes:
    vec s[SLOTS]
    vec z[37]
    Stream streams[3]
    words key  # of the path's Brownian tree
    mask sound  # the lanes that are not known to have failed
    vec reach  # the longest piece that is worth a try, under a tolerance
    vec peak[COORDINATES]
    Work* work
    vec* c
    double* table  # c as plain numbers, if all lanes have the same
    vec* k
    vec own_k[SHARED]
    vec seen[4]  # the peaks of a glide
    vec s_before[SLOTS]
    Stream streams_before[3]
    Stretch* stretch
    double* out  # where the first lane's tile goes
    vec tile[(TILE + STRETCH) * COORDINATES]


cdef inline void start(vec* s, vec* c, double* table) noexcept nogil:
    cdef vec v0, v1
    v0 = vexp(s[0])
    v1 = vexp(s[1])
    s[2] = v0
    s[3] = v1


cdef inline void show(Job* job, vec* row, vec* s) noexcept nogil:
    """What a save keeps of each coordinate."""
    row[0] = saved_level(s[2], s[0], job.save_levels)
    row[1] = saved_level(s[3], s[1], job.save_levels)


cdef inline void clock(vec* k, vec* c, double* table, vec t, vec h, vec root_h) noexcept nogil:
    cdef vec v0, v1, v2, v3, v4, v5, v6, v7, v8, v9, v10, v11
    cdef vec v12, v13, v14, v15, v16, v17, v18, v19, v20, v21, v22, v23
    cdef vec v24, v25, v26, v27, v28, v29, v30, v31, v32, v33, v34, v35
    cdef vec v36, v37, v38, v39, v40, v41, v42, v43, v44, v45, v46, v47
    cdef vec v48, v49
    v0 = vsin(t)
    v1 = vfma(c[1], v0, c[0])
    v2 = h * v1
    k[0] = v2
    v3 = vfma(c[4], v0, c[3])
    v4 = c[2] * h
    v5 = v4 * v3
    v6 = v5 * v3
    k[1] = v6
    v7 = vfma(c[6], v0, c[5])
    v8 = root_h * v7
    k[2] = v8
    v9 = vfma(c[9], v0, c[8])
    v10 = vfma(c[10], v0, c[7])
    v11 = c[2] * v9
    v12 = vfma(v11, v9, v10)
    v13 = h * v12
    k[3] = v13
    v14 = vfma(c[12], v0, c[11])
    v15 = h * v14
    k[4] = v15
    v16 = root_h * v9
    k[5] = v16
    v17 = vcos(t)
    v18 = vfma(c[14], v17, c[13])
    v19 = h * v18
    k[6] = v19
    v20 = vfma(c[16], v17, c[15])
    v21 = v4 * v20
    v22 = v21 * v20
    k[7] = v22
    v23 = root_h * v20
    k[8] = v23
    v24 = vfma(c[19], v17, c[18])
    v25 = vfma(c[20], v17, c[17])
    v26 = c[2] * v24
    v27 = vfma(v26, v24, v25)
    v28 = h * v27
    k[9] = v28
    v29 = vfma(c[22], v17, c[21])
    v30 = h * v29
    k[10] = v30
    v31 = root_h * v24
    k[11] = v31
    k[12] = h
    v32 = t + h
    k[13] = v32
    v33 = vsin(v32)
    v34 = vfma(c[24], v33, c[23])
    k[14] = v34
    v35 = vfma(c[4], v33, c[3])
    v36 = v35 * v35
    k[15] = v36
    v37 = vfma(c[12], v33, c[11])
    k[16] = v37
    v38 = vcos(v32)
    v39 = vfma(c[16], v38, c[15])
    v40 = v39 * v39
    k[17] = v40
    v41 = vfma(c[26], v38, c[25])
    v42 = splat(-1.0) * v39
    v43 = vfma(v42, v39, v41)
    k[18] = v43
    v44 = vfma(c[14], v38, c[13])
    k[19] = v44
    v45 = vfma(c[22], v38, c[21])
    v46 = v45 * v45
    k[20] = v46
    v47 = v36 * v36
    k[21] = v47
    v48 = splat(-1.0) * h
    v49 = v48 * h
    k[22] = v49


cdef inline bint step(vec* s, vec* c, double* table, vec* k, vec* z, vec* area, vec* stage, mask watched) noexcept nogil:
    cdef vec v0, v1, v2, v3, v4, v5, v6, v7, v8, v9, v10, v11
    cdef vec v12, v13, v14, v15, v16, v17, v18, v19, v20, v21, v22, v23
    cdef vec v24, v25, v27, v28, v29, v30, v31, v32, v33, v34, v35, v36
    cdef vec v37, v38, v39, v40, v41, v42, v43, v44, v45, v46, v47, v48
    cdef vec v49, v50, v51, v52, v53, v54, v55, v56, v57, v58, v59, v60
    cdef vec v61, v62, v63, v64, v65, v66, v67, v68, v69, v70, v71, v72
    cdef vec v73, v74, v75, v76
    cdef mask m26
    v0 = s[2] + splat(1.0)
    v1 = splat(1.0) / v0
    v2 = vfma(k[2], z[2], k[0])
    v3 = k[1] * s[3]
    v4 = vfma(v3, v1, v2)
    v5 = v1 * v4
    v6 = vfma(k[4], s[2], k[3])
    v7 = vfma(k[5], z[0], v6)
    v8 = vfma(s[3], v5, v7)
    v9 = s[0] + v8
    v10 = vfma(k[8], z[3], k[6])
    v11 = k[7] * s[2]
    v12 = vfma(v11, v1, v10)
    v13 = v1 * v12
    v14 = vfma(k[10], s[3], k[9])
    v15 = vfma(k[11], z[1], v14)
    v16 = vfma(s[2], v13, v15)
    v17 = s[1] + v16
    v18 = vgrown(s[2], v8, v9)
    v19 = vgrown(s[3], v16, v17)
    v20 = vfma(k[12], s[2], s[10])
    v21 = vfma(k[12], v18, v20)
    v22 = vfma(k[12], s[3], s[11])
    v23 = vfma(k[12], v19, v22)
    v24 = v9 + v17
    v25 = vfabs(v24)
    m26 = lt(v25, splat(INFINITY))
    v27 = pick(m26, k[13], s[4])
    v28 = splat(1.0) + v18
    v29 = splat(1.0) / v28
    v30 = k[15] * v19
    v31 = vfma(v30, v29, k[14])
    v32 = v29 * v31
    v33 = v29 * v32
    v34 = vfma(v19, v33, k[16])
    v35 = k[17] * v18
    v36 = vfma(v35, v29, k[18])
    v37 = v18 * v36
    v38 = vfma(v29, v37, k[19])
    v39 = v29 * v38
    v40 = v18 * v19
    v41 = v40 * v32
    v42 = v41 * v39
    v43 = vfabs(v42)
    v44 = v18 * v18
    v45 = v44 * v34
    v46 = v45 * v34
    v47 = v46 + v43
    v48 = most(splat(0.0), v47)
    v49 = k[20] * v19
    v50 = v49 * v19
    v51 = v50 + v43
    v52 = most(v48, v51)
    v53 = v28 * v28
    v54 = v53 * v53
    v55 = v54 * v54
    v56 = splat(1.0) / v55
    v57 = k[21] * v18
    v58 = v57 * v18
    v59 = v58 * v18
    v60 = v59 * v18
    v61 = v60 * v19
    v62 = v61 * v19
    v63 = v62 * v19
    v64 = v63 * v19
    v65 = v64 * v56
    v66 = most(v52, v65)
    v67 = most(v66, c[27])
    v68 = pick(m26, splat(1.0), splat(-1.0))
    v69 = most(s[8], v67)
    v70 = vfma(k[22], v69, c[28])
    v71 = least(v68, v70)
    v72 = vfabs(v8)
    v73 = vfabs(v16)
    v74 = most(v72, v73)
    v75 = vfma(splat(-1.0), v74, c[29])
    v76 = least(v71, v75)
    if anywhere(lt(v76, splat(0.0)) & watched):
        return True
    s[0] = v9
    s[1] = v17
    s[2] = v18
    s[3] = v19
    s[10] = v21
    s[11] = v23
    s[4] = v27
    s[8] = v67
    return False


cdef void gauge(vec* s, vec* c, double* table, vec t, vec h) noexcept nogil:
    cdef vec v0, v1, v2, v3, v4, v5, v6, v7, v8, v9, v10, v11
    cdef vec v12, v13, v14, v15, v16, v17, v18, v19, v20, v21, v22, v23
    cdef vec v24, v25, v26, v27, v28, v29, v30, v31, v32, v33, v34, v35
    cdef vec v36, v37, v38, v39, v40, v41, v42, v43, v44, v45, v46, v47
    cdef vec v48, v49, v50, v51, v52, v53, v54, v55, v56, v57, v58, v59
    v0 = s[2] + splat(1.0)
    v1 = splat(1.0) / v0
    v2 = vsin(t)
    v3 = vfma(c[24], v2, c[23])
    v4 = vfma(c[4], v2, c[3])
    v5 = s[3] * v1
    v6 = v5 * v4
    v7 = vfma(v6, v4, v3)
    v8 = v1 * v7
    v9 = v1 * v8
    v10 = vfma(c[12], v2, c[11])
    v11 = vfma(s[3], v9, v10)
    v12 = splat(-1.0) * v3
    v13 = splat(-1.0) * s[3]
    v14 = v13 * v1
    v15 = v14 * v4
    v16 = vfma(v15, v4, v12)
    v17 = v1 * v16
    v18 = vcos(t)
    v19 = vfma(c[16], v18, c[15])
    v20 = vfma(s[2], v1, splat(-1.0))
    v21 = v20 * v19
    v22 = vfma(c[14], v18, c[13])
    v23 = splat(-1.0) * v22
    v24 = vfma(v19, v21, v23)
    v25 = s[2] * v24
    v26 = vfma(v1, v25, v22)
    v27 = v1 * v26
    v28 = s[2] * s[3]
    v29 = v28 * v17
    v30 = v29 * v27
    v31 = vfabs(v30)
    v32 = s[2] * s[2]
    v33 = v32 * v11
    v34 = v33 * v11
    v35 = v34 + v31
    v36 = most(splat(0.0), v35)
    v37 = vfma(c[22], v18, c[21])
    v38 = s[3] * s[3]
    v39 = v38 * v37
    v40 = v39 * v37
    v41 = v40 + v31
    v42 = most(v36, v41)
    v43 = v0 * v0
    v44 = v43 * v43
    v45 = v44 * v44
    v46 = splat(1.0) / v45
    v47 = v32 * s[2]
    v48 = v47 * s[2]
    v49 = v48 * s[3]
    v50 = v49 * s[3]
    v51 = v50 * s[3]
    v52 = v51 * s[3]
    v53 = v52 * v46
    v54 = v53 * v4
    v55 = v54 * v4
    v56 = v55 * v4
    v57 = v56 * v4
    v58 = most(v42, v57)
    v59 = most(v58, c[27])
    s[8] = v59


cdef void gauge_all(Lanes* lanes, int vectors, double t, double h) noexcept nogil:
    cdef int v
    for v in range(vectors):
        gauge(lanes[v].s, lanes[v].c, lanes[v].table, splat(t), splat(h))


cdef void refresh(vec* s, vec* c, double* table) noexcept nogil:
    cdef vec v0, v1
    v0 = vexp(s[0])
    v1 = vexp(s[1])
    s[2] = v0
    s[3] = v1


cdef inline void verdict(vec* out, vec* s, vec* c, double* table, vec* seen, vec h) noexcept nogil:
    cdef vec v0, v1, v2, v3, v4, v5, v6, v7, v8, v9, v10, v11
    cdef vec v12, v13, v14, v15, v16, v17, v18, v19, v20, v21, v22, v23
    cdef vec v24, v25, v26, v27, v28, v29, v30, v31, v32, v33, v34, v35
    cdef vec v36, v37, v38, v39, v40, v41, v42, v43, v44, v46
    cdef mask m45
    v0 = seen[2] * seen[2]
    v1 = v0 * v0
    v2 = v1 * v1
    v3 = c[31] * seen[0]
    v4 = v3 * seen[0]
    v5 = v4 * seen[0]
    v6 = v5 * seen[0]
    v7 = v6 * seen[1]
    v8 = v7 * seen[1]
    v9 = v8 * seen[1]
    v10 = v9 * seen[1]
    v11 = v10 * v2
    v12 = vmax(c[30], v11)
    v13 = c[34] * seen[2]
    v14 = vfma(v13, seen[1], c[33])
    v15 = seen[2] * v14
    v16 = c[36] * seen[2]
    v17 = vfma(v16, seen[0], c[35])
    v18 = seen[0] * v17
    v19 = vfma(seen[2], v18, c[37])
    v20 = seen[2] * v19
    v21 = c[32] * seen[1]
    v22 = seen[0] * v15
    v23 = vfma(v22, v20, v21)
    v24 = seen[1] * v23
    v25 = vmax(v12, v24)
    v26 = c[34] * seen[1]
    v27 = vfma(v26, seen[2], c[33])
    v28 = seen[2] * v27
    v29 = seen[2] * v28
    v30 = vfma(seen[1], v29, c[38])
    v31 = seen[0] * v30
    v32 = v31 * v30
    v33 = seen[1] * v15
    v34 = vfma(v33, v20, v32)
    v35 = seen[0] * v34
    v36 = vmax(v25, v35)
    v37 = splat(-1.0) * h
    v38 = v37 * h
    v39 = vfma(v38, v36, c[28])
    v40 = splat(-1.0) * s[8]
    v41 = v40 * h
    v42 = vfma(v41, h, c[28])
    v43 = s[10] + s[11]
    v44 = vfabs(v43)
    m45 = lt(v44, splat(INFINITY))
    v46 = pick(m45, splat(0.0), splat(-1.0))
    out[0] = v39
    out[1] = v42
    out[2] = v46


cdef inline mask is_sound(vec* s) noexcept nogil:
    cdef vec zero = splat(0)
    cdef int i
    for i in range(COORDINATES):
        zero = zero + (s[i] - s[i])
    return eq(zero, zero)


cdef inline void fail(vec* s, mask where, double cause) noexcept nogil:
    """A path that has failed already keeps its cause."""
    s[CAUSE] = pick(where & is_sound(s), splat(cause), s[CAUSE])
    s[0] = pick(where & lt(vfabs(s[0]), splat(INFINITY)), splat(NAN), s[0])


cdef inline void copy(vec* target, vec* s) noexcept nogil:
    cdef int i
    for i in range(SLOTS):
        target[i] = s[i]


cdef inline void restore(vec* s, vec* before, mask changed) noexcept nogil:
    cdef int i
    for i in range(SLOTS):
        s[i] = pick(changed, s[i], before[i])


cdef void load(Job* job, Lanes* lanes, vec* constants, int64_t first, int count) noexcept nogil:
    """Starts `count` lanes. Spare lanes of the last vector repeat the last path."""
    cdef int64_t lane = job.first + first, point
    cdef bint shared = lane // job.paths == (lane + count - 1) // job.paths
    cdef int i, l, v
    cdef Lanes* p
    for v in range((count + W - 1) // W):
        p = &lanes[v]
        p.c = constants if shared else constants + v * CONSTANTS
        p.out = job.saved + (first + v * W) * COORDINATES * job.saves
        p.k = &lanes[0 if shared else v].own_k[0]
        for i in range(SLOTS):
            p.s[i] = splat(0)
        for l in range(W):
            lane = job.first + first + min(v * W + l, count - 1)
            point = lane // job.paths
            if v == 0 or not shared:
                for i in range(CONSTANTS):
                    put(&p.c[i], l, job.constants[point * CONSTANTS + i])
            for i in range(COORDINATES):
                put(&p.s[i], l, job.starts[point * COORDINATES + i])
            for i in range(3):
                seed_lane(&p.streams[i], l, job.seed, job.labels[point] + lane % job.paths, i)
        p.table = job.constants + point * CONSTANTS if shared else NULL
        p.key, p.sound = p.streams[1].c, eq(p.s[SOUND], splat(0))
        for i in range(3):
            warm_up(&p.streams[i])
        start(p.s, p.c, p.table)
        # Steps start short and grow: a long one may agree with its halves by chance.
        p.reach = splat(job.dt * sqrt(job.tolerance))
        for i in range(COORDINATES):
            p.peak[i] = splat(0)


cdef inline void split(
    Job* job, Stream* stream, vec* z, vec* part, vec share, mask where
) noexcept nogil:
    """The Brownian bridge: `part` gets the normals of the first `share` of a step, z the rest's."""
    cdef vec early = vsqrt(share), late = vsqrt(1.0 - share), fresh
    cdef int j
    for j in range(NORMALS):
        fresh = normal_of(next_where(stream, where), job.ziggurat)
        part[j] = pick(where, early * z[j] + late * fresh, z[j])
        z[j] = pick(where, late * z[j] - early * fresh, z[j])


cdef inline bint diffuse(
    Job* job, Lanes* p, vec* s, vec* k, vec* z, Stream* stream, mask active, mask watched
) noexcept nogil:
    """One step of the scheme. If a `watched` lane raises the alarm it changes nothing, and says so.

    Lévy areas are drawn from `stream`, and are 0 if there is none.
    """
    if step(s, p.c, p.table, k, z, NULL, NULL, watched):
        return True
    return False


cdef int[2] MEASURES = [0, 0]
cdef int[2] LEAPING = [0, 1]


cdef inline mask is_long(vec* s, vec h, double limit) noexcept nogil:
    return gt(h * h * s[PACE], splat(limit)) & lt(s[PACE], splat(INFINITY))


cdef void attempt(
    Job* job, Lanes* p, vec* s, vec* start, Piece* piece, Stream* stream, mask* crossed
) noexcept nogil:
    """s gets the end of a step over the piece. `crossed` gains the lanes that passed a barrier."""
    cdef vec[24] k
    cdef vec margin
    copy(s, start)
    clock(k, p.c, p.table, piece.t, piece.h, vsqrt(piece.h))
    diffuse(job, p, s, k, piece.z, stream, piece.lanes, piece.lanes ^ piece.lanes)


cdef void halve(Job* job, Piece* piece) noexcept nogil:
    """Puts the halves of a piece above it on the stack."""
    cdef int i
    for i in range(1, 3):
        piece[i].h, piece[i].depth, piece[i].lanes = 0.5 * piece.h, piece.depth + 1, piece.lanes
        piece[i].key = branch(piece.key, i)
    piece[1].t, piece[2].t = piece.t, piece.t + 0.5 * piece.h
    bisect(piece[1].z, piece[2].z, piece.z, 4, False, &piece.key, job.ziggurat)


cdef inline vec leap_between(vec* a, vec* b) noexcept nogil:
    cdef vec largest = splat(0)
    cdef int i
    for i in range(2):
        largest = most(largest, vfabs(a[LEAPING[i]] - b[LEAPING[i]]))
    return largest


cdef inline vec error_of(Job* job, Lanes* p, vec* a, vec* b) noexcept nogil:
    """The difference of two states, in units of what the tolerance allows."""
    cdef vec largest = splat(0), size, allowed
    cdef int i
    for i in range(2):
        size = most(vfabs(p.s[i]), vfabs(p.work.halves[i]))
        if MEASURES[i] == 0:
            allowed = splat(job.tolerance) + 1e-15 * size
        else:
            if MEASURES[i] == 2:
                size = most(size, p.peak[i])
            allowed = splat(job.tolerance) * size + 1e-300
        largest = most(largest, vfabs(a[i] - b[i]) / allowed)
    return largest


cdef inline vec next_reach(vec reach, vec h, vec error) noexcept nogil:
    """Errors are random, so the length follows them slowly, and keeps most well within bounds."""
    cdef vec near = least(reach, 1.99 * h)
    reach = pick(gt(error, splat(0.25)), 0.8 * near, reach)
    reach = pick(lt(error, splat(0.03125)), most(reach, 1.1 * near), reach)
    return pick(lt(error, splat(0.000244140625)), most(reach, 2.02 * h), reach)


cdef vec* judge(
    Job* job, Lanes* p, Piece* piece, mask* cut, mask near, double limit, bint outer
) noexcept nogil:
    """Tries a step over the piece, and returns its end. `cut` gains the lanes that must split it."""
    cdef Work* w = p.work
    cdef Stream spare = p.streams[1]
    cdef bint adaptive = job.tolerance > 0
    cdef mask tried = piece.lanes & p.sound, crossed = tried ^ tried, doubt = tried
    cdef mask broken, fails, unused = tried
    cdef vec error
    cdef int i
    cdef vec* end = w.whole
    attempt(job, p, end, p.s, piece, NULL if adaptive or piece.depth else
            &spare if outer else &p.streams[1], &unused if adaptive else &crossed)
    broken = ~is_sound(end)
    if piece.depth == 60:
        end[STRAIN] = pick(is_long(p.s, piece.h, 1.000001), splat(INFINITY), end[STRAIN])
        p.reach = pick(tried, most(p.reach, 2.02 * piece.h), p.reach)
        return end
    if not adaptive:
        doubt = tried & gt(leap_between(p.s, end), splat(1.0))
    fails = doubt ^ doubt
    if adaptive or anywhere(doubt):
        halve(job, piece)
        attempt(job, p, w.middle, p.s, piece + 1, NULL, &crossed if adaptive else &unused)
        attempt(job, p, w.halves, w.middle, piece + 2, NULL, &crossed if adaptive else &unused)
        broken = broken | (doubt & ~is_sound(w.halves))
        fails = doubt & gt(leap_between(end, w.halves), splat(0.5))
    if adaptive:
        for i in range(2):
            p.peak[i] = pick(tried, most(p.peak[i], vfabs(p.s[i])), p.peak[i])
        end, error = w.halves, error_of(job, p, w.whole, w.halves)
        fails = gt(error, splat(1)) & ~near
        if not outer:
            p.reach = pick(tried, next_reach(p.reach, piece.h, error), p.reach)
    broken = broken & tried & ge(piece.grace, splat(1))
    fails = tried & is_sound(end) & (fails | is_long(end, piece.h, limit))
    crossed = crossed & tried & ~fails & ~broken & ge(piece.grace, splat(4))
    piece.grace = piece.grace - pick(
        broken, splat(1), pick(crossed, splat(4), splat(0))
    )
    cut[0] = cut[0] | fails | broken | crossed
    return end


cdef void walk(
    Job* job, Lanes* p, vec* z, vec t, vec h, words key, mask lanes, bint outer
) noexcept nogil:
    """A step that each lane halves for as long as it must. Pieces wait on a stack, latest lowest.

    The pieces of an `outer` walk are then broken at their jumps, which may start an inner one.
    """
    cdef Piece* base = &p.work.pieces[0 if outer else 64]
    cdef Piece* top = base
    cdef bint adaptive = job.tolerance > 0
    cdef double limit, most_splits = 16777216 if adaptive else 65536
    cdef vec splits = splat(0)
    cdef vec* end
    cdef mask cut, taken, near = lanes ^ lanes
    cdef int j
    for j in range(NORMALS):
        top.z[j] = z[j]
    top.t, top.h, top.key, top.lanes, top.depth = t, h, key, lanes, 0
    top.grace = splat(24)
    while top >= base and not halted(job.halt):
        limit = 1.000001 if adaptive or not 0 < top.depth <= 16 else 0.015625015625
        p.sound = is_sound(p.s)
        if top.depth:
            top.lanes = top.lanes & p.sound
        cut = lanes ^ lanes
        if top.depth < 60:
            cut = is_long(p.s, top.h, limit)
            if adaptive and not outer:
                cut = cut | gt(top.h, p.reach)
            cut = cut & top.lanes & p.sound
        top.lanes = top.lanes & ~cut
        if anywhere(top.lanes):
            end = judge(job, p, top, &cut, near, limit, outer)
            taken = top.lanes & ~cut
            if top.depth or adaptive:  # pieces may be too many to leave the levels until later
                refresh(end, p.c, p.table)
            restore(end, p.s, taken)
            copy(p.s, end)
            if adaptive and not outer:
                p.s[SPLITS] = p.s[SPLITS] + pick(taken, splat(1), splat(0))
        if not anywhere(cut):
            top -= 1
            continue
        splits = splits + pick(cut, splat(1), splat(0))
        fail(p.s, gt(splits, splat(most_splits)), 7)
        top.lanes = cut
        halve(job, top)
        top[1].grace = top[2].grace = top.grace
        top[0] = top[2]
        top += 1
    p.s[SPLITS] = p.s[SPLITS] + splits
    p.sound = is_sound(p.s)


cdef void take_care(
    Job* job, Lanes* p, vec* z, vec t, vec h, int64_t cell, int64_t part
) noexcept nogil:
    """A step that may meet an event or be split: that `part` of step `cell` which starts at t."""
    cdef words key = branch(branch(p.key, cell), part)
    walk(job, p, z, t, h, key, eq(h, h), False)


cdef void march(
    Job* job, Lanes* lanes, int vectors,
    int64_t cell, int64_t part, double offset, int steps, double length, int at,
) noexcept nogil:
    """`steps` steps of one length, from `offset` into step `cell`, with the normals from z[at]."""
    cdef vec t, h = splat(length), root_h = splat(sqrt(length))
    cdef int i, v, clocks = 1 if lanes[vectors - 1].k == lanes[0].k else vectors
    cdef Lanes* p
    cdef vec* z
    if job.tolerance > 0:
        for v in range(vectors):
            for i in range(steps):
                t = splat((cell + i) * job.dt + offset)
                take_care(job, &lanes[v], &lanes[v].z[at + i * NORMALS], t, h, cell + i, part)
        return
    for i in range(steps):
        t = splat((cell + i) * job.dt + offset)
        for v in range(clocks):
            clock(lanes[v].k, lanes[v].c, lanes[v].table, t, h, root_h)
        for v in range(vectors):
            p = &lanes[v]
            z = &p.z[at + i * NORMALS]
            if diffuse(job, p, p.s, p.k, z, &p.streams[1], eq(h, h), p.sound):
                take_care(job, p, z, t, h, cell + i, part)


cdef int[COORDINATES] REPORTED = [0, 1]


cdef void store(Lanes* lanes, int count, int slot, double* out, int64_t stride) noexcept nogil:
    cdef unsigned int l
    for l in range(<unsigned int>count):
        out[l * stride] = get(lanes[l // W].s[slot], l % W)


cdef inline void fetch_ahead(Job* job, Lanes* p, unsigned int row) noexcept nogil:
    """Each save asks for its share of the cache lines to which the tile will be written."""
    cdef int i
    for i in range(COORDINATES):
        foresee(p.out + (row % W * COORDINATES + i) * job.saves + row + 7)


cdef void save(Job* job, Lanes* lanes, int vectors, int row) noexcept nogil:
    """Saves gather in rows of a tile, since those of one path lie side by side in the output."""
    cdef int v
    for v in range(vectors):
        show(job, &lanes[v].tile[row * COORDINATES], lanes[v].s)
        fetch_ahead(job, &lanes[v], row)


cdef void write_tile(Job* job, Lanes* lanes, int count, int rows) noexcept nogil:
    cdef int i, v
    for v in range((count + W - 1) // W):
        for i in range(COORDINATES):
            transpose(lanes[v].out + i * job.saves, COORDINATES * job.saves,
                      min(count - v * W, <int>W), &lanes[v].tile[i], COORDINATES, rows)
        lanes[v].out += rows


cdef apart glide(Job* job, Lanes** lanes, Stretch* stretch) noexcept nogil:
    """Goes on to the end of the stretch; or to a step with an event, whose normals it leaves in z."""
    cdef int i, j, steps = stretch.steps
    cdef int64_t cell = stretch.cell
    cdef double* ziggurat = job.ziggurat
    cdef vec* row
    cdef Lanes* pa = lanes[0]
    cdef vec* ca = <vec*>pa.c
    cdef vec* ka = <vec*>stretch.k[0]
    cdef vec z0a, z1a, z2a, z3a, v0a, v1a, v2a, v3a, v4a, v5a, v6a, v7a
    cdef vec v8a, v9a, v10a, v11a, v12a, v13a, v14a, v15a, v16a, v17a, v18a, v19a
    cdef vec v20a, v21a, v22a, v23a, v77a, v78a, v79a
    cdef vec s2a = pa.s[2]
    cdef vec s3a = pa.s[3]
    cdef vec s0a = pa.s[0]
    cdef vec s1a = pa.s[1]
    cdef vec s10a = pa.s[10]
    cdef vec s11a = pa.s[11]
    cdef vec seen0a = splat(0)
    cdef vec seen1a = splat(0)
    cdef vec seen2a = splat(0)
    cdef Stream streama = pa.streams[0]
    cdef Draw[NORMALS + 1] aheada
    draw_ahead(&aheada[0], &streama)
    draw_ahead(&aheada[1], &streama)
    draw_ahead(&aheada[2], &streama)
    draw_ahead(&aheada[3], &streama)
    for i in range(stretch.done, steps):
        ka = stretch.k[0] + i * SHARED
        v0a = s2a + splat(1.0)
        v1a = splat(1.0) / v0a
        z0a = normal_or_nan(&aheada[0], ziggurat)
        z1a = normal_or_nan(&aheada[1], ziggurat)
        z2a = normal_or_nan(&aheada[2], ziggurat)
        z3a = normal_or_nan(&aheada[3], ziggurat)
        if unlikely(any_nan(z0a + z1a + z2a, z3a)):
            z0a = mend(z0a, &aheada[0].word, ziggurat)
            z1a = mend(z1a, &aheada[1].word, ziggurat)
            z2a = mend(z2a, &aheada[2].word, ziggurat)
            z3a = mend(z3a, &aheada[3].word, ziggurat)
        if i + 1 < steps:
            draw_ahead(&aheada[0], &streama)
            draw_ahead(&aheada[1], &streama)
            draw_ahead(&aheada[2], &streama)
            draw_ahead(&aheada[3], &streama)
        v2a = vfma(ka[2], z2a, ka[0])
        v3a = ka[1] * s3a
        v4a = vfma(v3a, v1a, v2a)
        v5a = v1a * v4a
        v6a = vfma(ka[4], s2a, ka[3])
        v7a = vfma(ka[5], z0a, v6a)
        v8a = vfma(s3a, v5a, v7a)
        v9a = s0a + v8a
        v10a = vfma(ka[8], z3a, ka[6])
        v11a = ka[7] * s2a
        v12a = vfma(v11a, v1a, v10a)
        v13a = v1a * v12a
        v14a = vfma(ka[10], s3a, ka[9])
        v15a = vfma(ka[11], z1a, v14a)
        v16a = vfma(s2a, v13a, v15a)
        v17a = s1a + v16a
        v18a = vgrown_within(s2a, v8a, v9a, 0.99)
        v19a = vgrown_within(s3a, v16a, v17a, 0.99)
        v20a = vfma(ka[12], s2a, s10a)
        v21a = vfma(ka[12], v18a, v20a)
        v22a = vfma(ka[12], s3a, s11a)
        v23a = vfma(ka[12], v19a, v22a)
        v77a = most(seen0a, s2a)
        v78a = most(seen1a, s3a)
        v79a = most(seen2a, v1a)
        s0a = v9a
        s1a = v17a
        s2a = v18a
        s3a = v19a
        s10a = v21a
        s11a = v23a
        seen0a = v77a
        seen1a = v78a
        seen2a = v79a
        if stretch.rows[i] >= 0:
            row = &pa.tile[stretch.rows[i] * COORDINATES]
            row[0] = saved_level(s2a, s0a, job.save_levels)
            row[1] = saved_level(s3a, s1a, job.save_levels)
            fetch_ahead(job, pa, stretch.rows[i])
    else:
        i = steps
    pa.s[0] = s0a
    pa.s[1] = s1a
    pa.s[2] = s2a
    pa.s[3] = s3a
    pa.s[10] = s10a
    pa.s[11] = s11a
    pa.seen[0] = seen0a
    pa.seen[1] = seen1a
    pa.seen[2] = seen2a
    pa.streams[0] = streama
    stretch.done = i


cdef apart glide_alone(Job* job, Lanes** lanes, Stretch* stretch) noexcept nogil:
    """Goes on to the end of the stretch; or to a step with an event, whose normals it leaves in z."""
    cdef int i, j, steps = stretch.steps
    cdef int64_t cell = stretch.cell
    cdef double* ziggurat = job.ziggurat
    cdef vec* row
    cdef Lanes* pa = lanes[0]
    cdef double* ca = <double*>pa.c
    cdef double* ka = <double*>stretch.k[0]
    cdef double z0a, z1a, z2a, z3a, v0a, v1a, v2a, v3a, v4a, v5a, v6a, v7a
    cdef double v8a, v9a, v10a, v11a, v12a, v13a, v14a, v15a, v16a, v17a, v18a, v19a
    cdef double v20a, v21a, v22a, v23a, v77a, v78a, v79a
    cdef double s2a = get(pa.s[2], 0)
    cdef double s3a = get(pa.s[3], 0)
    cdef double s0a = get(pa.s[0], 0)
    cdef double s1a = get(pa.s[1], 0)
    cdef double s10a = get(pa.s[10], 0)
    cdef double s11a = get(pa.s[11], 0)
    cdef double seen0a = get(splat(0), 0)
    cdef double seen1a = get(splat(0), 0)
    cdef double seen2a = get(splat(0), 0)
    cdef Stream1 streama = lane_of(&pa.streams[0], 0)
    for i in range(stretch.done, steps):
        ka = <double*>(stretch.k[0] + i // W * SHARED) + i % W
        v0a = s2a + 1.0
        v1a = 1.0 / v0a
        z0a = normal1(&streama, ziggurat)
        z1a = normal1(&streama, ziggurat)
        z2a = normal1(&streama, ziggurat)
        z3a = normal1(&streama, ziggurat)
        v2a = vfma1(ka[2 * W], z2a, ka[0 * W])
        v3a = ka[1 * W] * s3a
        v4a = vfma1(v3a, v1a, v2a)
        v5a = v1a * v4a
        v6a = vfma1(ka[4 * W], s2a, ka[3 * W])
        v7a = vfma1(ka[5 * W], z0a, v6a)
        v8a = vfma1(s3a, v5a, v7a)
        v9a = s0a + v8a
        v10a = vfma1(ka[8 * W], z3a, ka[6 * W])
        v11a = ka[7 * W] * s2a
        v12a = vfma1(v11a, v1a, v10a)
        v13a = v1a * v12a
        v14a = vfma1(ka[10 * W], s3a, ka[9 * W])
        v15a = vfma1(ka[11 * W], z1a, v14a)
        v16a = vfma1(s2a, v13a, v15a)
        v17a = s1a + v16a
        v18a = vgrown_within1(s2a, v8a, v9a, 0.99)
        v19a = vgrown_within1(s3a, v16a, v17a, 0.99)
        v20a = vfma1(ka[12 * W], s2a, s10a)
        v21a = vfma1(ka[12 * W], v18a, v20a)
        v22a = vfma1(ka[12 * W], s3a, s11a)
        v23a = vfma1(ka[12 * W], v19a, v22a)
        v77a = most1(seen0a, s2a)
        v78a = most1(seen1a, s3a)
        v79a = most1(seen2a, v1a)
        s0a = v9a
        s1a = v17a
        s2a = v18a
        s3a = v19a
        s10a = v21a
        s11a = v23a
        seen0a = v77a
        seen1a = v78a
        seen2a = v79a
        if stretch.rows[i] >= 0:
            row = &pa.tile[stretch.rows[i] * COORDINATES]
            row[0] = saved_level(splat(s2a), splat(s0a), job.save_levels)
            row[1] = saved_level(splat(s3a), splat(s1a), job.save_levels)
    else:
        i = steps
    pa.s[0] = splat(s0a)
    pa.s[1] = splat(s1a)
    pa.s[2] = splat(s2a)
    pa.s[3] = splat(s3a)
    pa.s[10] = splat(s10a)
    pa.s[11] = splat(s11a)
    pa.seen[0] = splat(seen0a)
    pa.seen[1] = splat(seen1a)
    pa.seen[2] = splat(seen2a)
    put_back(&pa.streams[0], 0, streama)
    stretch.done = i



cdef int64_t plan_stretch(
    Job* job, Stretch* stretch, int64_t cell, int64_t end, int64_t stop, int row
) noexcept nogil:
    """From step `cell` towards `end`, past saves on the grid. Returns the first stop after them."""
    cdef int i
    cdef int64_t reached = cell
    for i in range(end - cell):
        stretch.rows[i] = -1
    while job.cells[stop] < end:
        if (
            job.actions[stop] != -1 or job.offsets[stop] or job.cells[stop] == reached
            or row == TILE + STRETCH
        ):
            end = job.cells[stop]
            break
        reached = job.cells[stop]
        stretch.rows[reached - cell - 1] = row
        stop, row = stop + 1, row + 1
    stretch.cell, stretch.steps = cell, end - cell
    return stop


cdef void tabulate(Job* job, Lanes* p, Stretch* stretch, vec* k, bint alone) noexcept nogil:
    """What depends on time alone. For a path alone, the lanes are W steps in a row."""
    cdef vec t, h = splat(job.dt), root_h = splat(sqrt(job.dt))
    cdef int i, l
    for i in range((stretch.steps + W - 1) // W if alone else stretch.steps):
        t = splat((stretch.cell + i) * job.dt)
        for l in range(W if alone else 0):
            put(&t, l, (stretch.cell + i * W + l) * job.dt)
        clock(k + i * SHARED, p.c, p.table, t, h, root_h)


cdef bint was_calm(Job* job, Lanes* p, int64_t last) noexcept nogil:
    """Whether no step up to step `last` would have raised the alarm, or ended a path."""
    cdef vec[4] margins
    cdef vec now = splat(last * job.dt + job.dt), total = splat(0)
    cdef mask calm
    cdef int i
    for i in range(COORDINATES):
        total = total + p.s[i]
    calm = lt(vfabs(total), splat(INFINITY))
    p.s[SOUND] = pick(calm, now, p.s[SOUND])
    gauge(p.s, p.c, p.table, now, now)
    verdict(margins, p.s, p.c, p.table, p.seen, splat(job.dt))
    for i in range(3):
        calm = calm & ge(margins[i], splat(0))
    return not anywhere(p.sound & ~calm)


cdef inline void remember(Lanes* p) noexcept nogil:
    cdef int i
    copy(p.s_before, p.s)
    for i in range(1):
        p.streams_before[i] = p.streams[i]


cdef void go_back(Lanes* p) noexcept nogil:
    cdef int i
    copy(p.s, p.s_before)
    for i in range(1):
        p.streams[i] = p.streams_before[i]
    p.sound = is_sound(p.s)


cdef int cruise(Job* job, Lanes* lanes, int count, Stretch* stretch) noexcept nogil:
    """Takes the lanes over a stretch, with no check on the way but for events.

    Returns the most steps with events that a group of vectors met. If the checks at the end fail,
    it returns -1, and leaves the lanes as they were.
    """
    cdef int v, n, done, reached, size, jumps = 0, met, vectors = (count + W - 1) // W
    cdef bint shared = lanes[vectors - 1].k == lanes[0].k
    cdef Lanes* group[GROUP]
    for v in range(0, vectors, 1):
        size, done, met = min(vectors - v, <int>GROUP), 0, 0
        for n in range(GROUP):  # a short group takes its last vector twice
            group[n] = &lanes[v + min(n, size - 1)]
            remember(group[n])
            stretch.k[n] = &stretch.clocks[0 if shared else n][0]
            if not shared or v + n == 0:
                tabulate(job, group[n], stretch, stretch.k[n], count == 1)
        while done < stretch.steps:
            for n in range(size):
                group[n].sound = is_sound(group[n].s)
            stretch.done = done
            if count == 1:
                glide_alone(job, group, stretch)
            else:
                glide(job, group, stretch)
            reached = stretch.done
            for n in range(size if reached > done else 0):
                if not was_calm(job, group[n], stretch.cell + reached - 1):
                    for n in range(v + size):
                        go_back(&lanes[n])
                    return -1
            done = reached + 1
        jumps = max(jumps, met)
    return jumps


cdef void draw(
    Job* job, Lanes* lanes, int64_t first, int count, int64_t cell, int steps
) noexcept nogil:
    """The normals of `steps` steps from step `cell` on."""
    cdef int i, j, l, v
    cdef double* given
    if count == 1:
        normals_alone(&lanes.streams[0], lanes.z, steps * NORMALS, job.ziggurat)
    else:
        for v in range((count + W - 1) // W):
            normals(&lanes[v].streams[0], lanes[v].z, steps * NORMALS, job.ziggurat)
    for l in range(count if job.given_width else 0):
        given = job.given + ((first + l) * job.steps + cell) * job.given_width
        for i in range(steps):
            for j in range(job.given_width):
                put(&lanes[l // W].z[i * NORMALS + j], l % W, given[i * job.given_width + j])


cdef void refresh_all(Lanes* lanes, int vectors) noexcept nogil:
    cdef int v
    for v in range(vectors):
        refresh(lanes[v].s, lanes[v].c, lanes[v].table)


cdef void run_block(Job* job, Lanes* lanes, int64_t first, int count) noexcept nogil:
    """Takes the lanes from stop to stop. They are now `done` into the step `cell`."""
    cdef int64_t stop = 0, cell = 0, part = 0, drawn = 0, base = 0, action, end
    cdef int64_t whole = job.steps if job.last == job.dt else job.steps - 1
    cdef int i, v, at, steps, rows = 0, vectors = (count + W - 1) // W
    cdef double done = 0, length, now
    cdef vec share
    cdef Lanes* p
    cdef int64_t resume = job.steps  # the step at which a glide is next worth a try
    cdef int64_t limit, after
    cdef int jumps, setbacks = 0
    if not (job.tolerance or job.given_width):
        resume = 0
    gauge_all(lanes, vectors, 0, 0)
    while stop < job.stops:
        if rows >= TILE:
            write_tile(job, lanes, count, rows)
            rows = 0
        if cell < job.cells[stop] or done < job.offsets[stop]:
            if halted(job.halt):
                return
            if done or cell % FRESH == 0:
                refresh_all(lanes, vectors)
            end = min(cell - cell % FRESH + FRESH, whole)
            if cell == drawn and cell >= resume:
                limit = end if count == 1 else min(end, cell + STRETCH)
                after = plan_stretch(job, lanes.stretch, cell, limit, stop, rows)
                steps = lanes.stretch.steps
                jumps = cruise(job, lanes, count, lanes.stretch) if steps >= 4 else -1
                # After a stretch that did not pay, the steps are single for twice as long each time.
                if 0 <= 4 * jumps <= steps:
                    setbacks = 0
                else:
                    resume, setbacks = cell + ((steps + 1) << setbacks), min(setbacks + 1, 6)
                if jumps >= 0:
                    cell = drawn = cell + steps
                    rows, stop = rows + after - stop, after
                    continue
            if cell == drawn:
                base, drawn = cell, min(cell + <int64_t>CHUNK, job.steps, resume)
                draw(job, lanes, first, count, cell, drawn - cell)
            at = (cell - base) * NORMALS
            length = (job.dt if cell < whole else job.last) - done
            if cell < job.cells[stop]:
                steps = 1
                if done == 0 and cell < whole:
                    steps = min(job.cells[stop], drawn, end) - cell
                march(job, lanes, vectors, cell, part, done, steps, length, at)
                cell, part, done = cell + steps, 0, 0
            else:
                share = splat((job.offsets[stop] - done) / length)
                for v in range(vectors):
                    p = &lanes[v]
                    split(job, &p.streams[1], &p.z[at], &p.z[<int>PART], share, eq(share, share))
                march(job, lanes, vectors, cell, part, done, 1, job.offsets[stop] - done, PART)
                part, done = part + 1, job.offsets[stop]
            continue
        action, stop = job.actions[stop], stop + 1
        if action == -1:
            save(job, lanes, vectors, rows)
            rows += 1
        elif action == -2:
            for i in range(COORDINATES):
                store(lanes, count, REPORTED[i], job.origin + first * COORDINATES + i, COORDINATES)
            for v in range(vectors):
                for i in range(INTEGRALS, SLOTS):
                    lanes[v].s[i] = splat(0)
    write_tile(job, lanes, count, rows)
    for i in range(SLOTS):
        store(lanes, count, i, job.final + first * SLOTS + i, SLOTS)


WIDTH = W


def run(size_t address):
    """Runs the Job at `address`, without the GIL."""
    cdef Job* job = <Job*>address
    cdef int vectors = min((job.count + W - 1) // W, <int64_t>VECTORS)
    cdef size_t size = vectors * (sizeof(Lanes) + CONSTANTS * sizeof(vec))
    cdef void* memory = calloc(size + sizeof(Work) + sizeof(Stretch) + 64, 1)
    cdef Lanes* lanes = <Lanes*>((<size_t>memory + 63) // 64 * 64)
    cdef int64_t first = 0
    cdef int count, v
    if memory == NULL:
        raise MemoryError
    for v in range(vectors):
        lanes[v].work = <Work*>(<char*>lanes + size)
    lanes.stretch = <Stretch*>(<char*>lanes + size + sizeof(Work))
    with nogil:
        while first < job.count and not halted(job.halt):
            count = min(job.count - first, <int64_t>(VECTORS * W))
            load(job, lanes, <vec*>(lanes + vectors), first, count)
            run_block(job, lanes, first, count)
            first += count
    free(memory)
