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
    CONSTANTS = 31
    NORMALS = 2  # of one step
    CHUNK = 16  # steps whose normals are drawn together
    PART = CHUNK * NORMALS  # where in z the normals of a part of a step go
    VECTORS = 4  # stepped side by side
    SHARED = 11  # the length of k
    FRESH = 256  # steps, after which levels are taken from their logarithms again
    TILE = 32  # saves that are written out together
    STRETCH = 256  # the most steps or saves of a glide; a path alone may take FRESH steps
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
    vec z[3]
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
    vec clocks[GROUP][SHARED]


cdef struct Lanes:
    vec s[SLOTS]
    vec z[35]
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
    vec seen[9]  # the peaks of a glide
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
    cdef vec v0, v1, v2, v3, v4, v5, v6, v7, v8, v9
    v0 = c[1] * h
    k[0] = v0
    v1 = c[2] * h
    k[1] = v1
    v2 = c[3] * h
    k[2] = v2
    v3 = c[7] * root_h
    k[3] = v3
    v4 = c[8] * h
    k[4] = v4
    v5 = c[9] * h
    k[5] = v5
    v6 = c[11] * root_h
    k[6] = v6
    k[7] = h
    v7 = t + h
    k[8] = v7
    v8 = splat(-1.0) * h
    v9 = v8 * h
    k[9] = v9


cdef inline bint step(vec* s, vec* c, double* table, vec* k, vec* z, vec* area, vec* stage, mask watched) noexcept nogil:
    cdef vec v0, v1, v2, v3, v4, v5, v6, v7, v8, v9, v10, v11
    cdef vec v12, v13, v14, v15, v16, v17, v19, v20, v21, v22, v23, v24
    cdef vec v25, v26, v27, v28, v29, v30, v31, v32, v33, v34, v35, v37
    cdef vec v38, v39, v40, v41, v42, v43, v44, v45, v46, v47, v48, v49
    cdef vec v50, v51, v52, v53, v54, v55, v56, v57, v58, v59, v60, v61
    cdef vec v62, v63, v64, v65, v66, v67, v68, v69, v70, v71, v72, v73
    cdef vec v74, v75, v76, v77, v78, v79, v80, v81, v82, v83, v84, v85
    cdef vec v86, v87, v89, v90, v91, v92, v93, v94, v95, v96, v97, v98
    cdef vec v99, v100, v101, v102, v103, v104, v105, v106, v107, v108, v109, v110
    cdef vec v111, v112, v113, v114, v115, v116, v118, v119, v120, v121, v122, v123
    cdef vec v124, v125, v126, v127, v129, v130, v131, v132, v133, v134, v135, v136
    cdef vec v137, v138
    cdef mask m18, m36, m88, m117, m128
    v0 = c[5] * s[0]
    v1 = c[5] * s[1]
    v2 = vmax(v0, v1)
    v3 = vfma(splat(-1.0), v2, v1)
    v4 = vexp(v3)
    v5 = vfma(splat(-1.0), v2, v0)
    v6 = vexp(v5)
    v7 = vfma(c[4], v4, v6)
    v8 = splat(1.0) / v7
    v9 = vfma(c[6], s[0], s[1])
    v10 = vfma(splat(-1.0), v2, v9)
    v11 = vexp(v10)
    v12 = s[0] + k[0]
    v13 = vfma(k[1], s[2], v12)
    v14 = vfma(k[3], z[0], v13)
    v15 = k[2] * v11
    v16 = vfma(v15, v8, v14)
    v17 = most(v16, c[0])
    m18 = le(s[0], c[0])
    v19 = pick(m18, s[0], v17)
    v20 = s[2] + c[10]
    v21 = splat(1.0) / v20
    v22 = vfma(k[6], z[1], k[4])
    v23 = k[5] * s[3]
    v24 = vfma(v23, v21, v22)
    v25 = s[1] + v24
    v26 = splat(-1.0) * s[0]
    v27 = v26 + v19
    v28 = vgrown(s[2], v27, v19)
    v29 = vgrown(s[3], v24, v25)
    v30 = vfma(k[7], s[2], s[10])
    v31 = vfma(k[7], v28, v30)
    v32 = vfma(k[7], s[3], s[11])
    v33 = vfma(k[7], v29, v32)
    v34 = v25 + v19
    v35 = vfabs(v34)
    m36 = lt(v35, splat(INFINITY))
    v37 = pick(m36, k[8], s[4])
    v38 = least(v19, v25)
    v39 = c[5] * v19
    v40 = c[5] * v25
    v41 = vmax(v39, v40)
    v42 = vfma(splat(-1.0), v41, v40)
    v43 = vexp(v42)
    v44 = vfma(splat(-1.0), v41, v39)
    v45 = vexp(v44)
    v46 = vfma(c[4], v43, v45)
    v47 = splat(1.0) / v46
    v48 = vfma(c[14], v19, v25)
    v49 = vfma(c[13], v41, v48)
    v50 = vmax(splat(0.0), v49)
    v51 = vfma(c[15], v19, v25)
    v52 = vfma(splat(-1.0), v41, v51)
    v53 = vmax(v50, v52)
    v54 = vfma(splat(-1.0), v53, v49)
    v55 = vexp(v54)
    v56 = vfma(splat(-1.0), v53, v52)
    v57 = vexp(v56)
    v58 = c[16] * v57
    v59 = c[12] * v55
    v60 = vfma(v59, v47, v58)
    v61 = splat(-1.0) * v53
    v62 = vexp(v61)
    v63 = c[2] * v62
    v64 = vfma(v47, v60, v63)
    v65 = c[17] * v19
    v66 = vfma(c[17], v53, v65)
    v67 = vexp(v66)
    v68 = c[6] * v19
    v69 = vfma(splat(-1.0), v41, v68)
    v70 = vfma(c[6], v19, v40)
    v71 = vfma(c[13], v41, v70)
    v72 = vmax(v69, v71)
    v73 = vfma(splat(-1.0), v72, v69)
    v74 = vexp(v73)
    v75 = splat(-1.0) * c[18]
    v76 = v75 * v74
    v77 = c[4] * v43
    v78 = v77 + v45
    v79 = v76 / v78
    v80 = vfma(splat(-1.0), v72, v71)
    v81 = vexp(v80)
    v82 = c[18] * c[4]
    v83 = v82 * c[5]
    v84 = v83 * v81
    v85 = v46 * v46
    v86 = v84 / v85
    v87 = v79 + v86
    m88 = ge(v87, splat(0.0))
    v89 = c[10] + v28
    v90 = splat(1.0) / v89
    v91 = c[17] * v25
    v92 = v91 + v19
    v93 = vfma(c[6], v19, v92)
    v94 = vfma(splat(-1.0), v41, v93)
    v95 = vexp(v94)
    v96 = c[21] * v25
    v97 = v96 + v19
    v98 = vfma(c[6], v19, v97)
    v99 = vfma(c[13], v41, v98)
    v100 = vexp(v99)
    v101 = c[19] * v95
    v102 = c[20] * v100
    v103 = vfma(v102, v47, v101)
    v104 = v47 * v103
    v105 = v90 * v104
    v106 = v90 * v105
    v107 = c[22] * v95
    v108 = c[23] * v100
    v109 = vfma(v108, v47, v107)
    v110 = v47 * v109
    v111 = v90 * v110
    v112 = v90 * v111
    v113 = pick(m88, v106, v112)
    v114 = v67 * v64
    v115 = v114 * v64
    v116 = v115 + v113
    m117 = le(v38, c[0])
    v118 = pick(m117, splat(0.0), v116)
    v119 = most(splat(0.0), v118)
    v120 = c[24] * v29
    v121 = v120 * v29
    v122 = v121 * v90
    v123 = v122 * v90
    v124 = v123 + v113
    v125 = pick(m117, splat(0.0), v124)
    v126 = most(v119, v125)
    v127 = least(s[0], s[1])
    m128 = le(v127, c[0])
    v129 = pick(m128, splat(0.0), s[7])
    v130 = pick(m36, splat(1.0), splat(-1.0))
    v131 = most(s[8], v126)
    v132 = vfma(k[9], v131, c[25])
    v133 = least(v130, v132)
    v134 = vfabs(v27)
    v135 = vfabs(v24)
    v136 = most(v134, v135)
    v137 = vfma(splat(-1.0), v136, c[26])
    v138 = least(v133, v137)
    if anywhere(lt(v138, splat(0.0)) & watched):
        return True
    s[0] = v19
    s[1] = v25
    s[2] = v28
    s[3] = v29
    s[10] = v31
    s[11] = v33
    s[4] = v37
    s[8] = v126
    s[7] = v129
    return False


cdef void gauge(vec* s, vec* c, double* table, vec t, vec h) noexcept nogil:
    cdef vec v0, v1, v2, v3, v4, v5, v6, v7, v8, v9, v10, v11
    cdef vec v12, v13, v14, v15, v16, v17, v18, v19, v20, v21, v22, v23
    cdef vec v24, v25, v26, v27, v28, v29, v30, v31, v32, v33, v34, v35
    cdef vec v36, v37, v38, v39, v40, v41, v42, v43, v44, v45, v46, v47
    cdef vec v48, v49, v51, v52, v53, v54, v55, v56, v57, v58, v59, v60
    cdef vec v61, v62, v63, v64, v65, v66, v67, v68, v69, v70, v71, v72
    cdef vec v73, v74, v75, v76, v78, v79, v80, v81, v82, v83, v84, v85
    cdef vec v86
    cdef mask m50, m77
    v0 = least(s[0], s[1])
    v1 = c[5] * s[0]
    v2 = c[5] * s[1]
    v3 = vmax(v1, v2)
    v4 = vfma(splat(-1.0), v3, v2)
    v5 = vexp(v4)
    v6 = vfma(splat(-1.0), v3, v1)
    v7 = vexp(v6)
    v8 = vfma(c[4], v5, v7)
    v9 = splat(1.0) / v8
    v10 = vfma(c[14], s[0], s[1])
    v11 = vfma(c[13], v3, v10)
    v12 = vmax(splat(0.0), v11)
    v13 = vfma(c[15], s[0], s[1])
    v14 = vfma(splat(-1.0), v3, v13)
    v15 = vmax(v12, v14)
    v16 = vfma(splat(-1.0), v15, v11)
    v17 = vexp(v16)
    v18 = vfma(splat(-1.0), v15, v14)
    v19 = vexp(v18)
    v20 = c[16] * v19
    v21 = c[12] * v17
    v22 = vfma(v21, v9, v20)
    v23 = splat(-1.0) * v15
    v24 = vexp(v23)
    v25 = c[2] * v24
    v26 = vfma(v9, v22, v25)
    v27 = c[17] * s[0]
    v28 = vfma(c[17], v15, v27)
    v29 = vexp(v28)
    v30 = c[6] * s[0]
    v31 = vfma(splat(-1.0), v3, v30)
    v32 = vfma(c[5], s[1], v30)
    v33 = vfma(c[13], v3, v32)
    v34 = vmax(v31, v33)
    v35 = vfma(splat(-1.0), v34, v31)
    v36 = vexp(v35)
    v37 = splat(-1.0) * c[18]
    v38 = v37 * v36
    v39 = c[4] * v5
    v40 = v39 + v7
    v41 = v38 / v40
    v42 = vfma(splat(-1.0), v34, v33)
    v43 = vexp(v42)
    v44 = c[18] * c[4]
    v45 = v44 * c[5]
    v46 = v45 * v43
    v47 = v8 * v8
    v48 = v46 / v47
    v49 = v41 + v48
    m50 = ge(v49, splat(0.0))
    v51 = s[2] + c[10]
    v52 = splat(1.0) / v51
    v53 = vfma(c[17], s[1], s[0])
    v54 = vfma(c[6], s[0], v53)
    v55 = vfma(splat(-1.0), v3, v54)
    v56 = vexp(v55)
    v57 = vfma(c[21], s[1], s[0])
    v58 = vfma(c[6], s[0], v57)
    v59 = vfma(c[13], v3, v58)
    v60 = vexp(v59)
    v61 = c[19] * v56
    v62 = c[20] * v60
    v63 = vfma(v62, v9, v61)
    v64 = v9 * v63
    v65 = v52 * v64
    v66 = v52 * v65
    v67 = c[22] * v56
    v68 = c[23] * v60
    v69 = vfma(v68, v9, v67)
    v70 = v9 * v69
    v71 = v52 * v70
    v72 = v52 * v71
    v73 = pick(m50, v66, v72)
    v74 = v29 * v26
    v75 = v74 * v26
    v76 = v75 + v73
    m77 = le(v0, c[0])
    v78 = pick(m77, splat(0.0), v76)
    v79 = most(splat(0.0), v78)
    v80 = c[24] * s[3]
    v81 = v80 * s[3]
    v82 = v81 * v52
    v83 = v82 * v52
    v84 = v83 + v73
    v85 = pick(m77, splat(0.0), v84)
    v86 = most(v79, v85)
    s[8] = v86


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
    cdef vec v12, v13, v14, v15, v16, v17, v18, v19, v21
    cdef mask m20
    v0 = c[27] * seen[6]
    v1 = v0 * seen[6]
    v2 = v1 * seen[7]
    v3 = vfma(v2, seen[7], seen[5])
    v4 = c[28] * seen[3]
    v5 = c[29] * seen[1]
    v6 = vfma(v5, seen[2], v4)
    v7 = c[30] * seen[0]
    v8 = vfma(seen[1], v6, v7)
    v9 = seen[4] * v8
    v10 = vfma(v9, v8, seen[5])
    v11 = vmax(v3, v10)
    v12 = splat(-1.0) * h
    v13 = v12 * h
    v14 = vfma(v13, v11, c[25])
    v15 = splat(-1.0) * s[8]
    v16 = v15 * h
    v17 = vfma(v16, h, c[25])
    v18 = s[10] + s[11]
    v19 = vfabs(v18)
    m20 = lt(v19, splat(INFINITY))
    v21 = pick(m20, splat(0.0), splat(-1.0))
    out[0] = v14
    out[1] = v17
    out[2] = v21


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
    cdef vec[11] k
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
    bisect(piece[1].z, piece[2].z, piece.z, 2, False, &piece.key, job.ziggurat)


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
    cdef vec z0a, z1a, v0a, v1a, v2a, v3a, v4a, v5a, v6a, v7a, v8a, v9a
    cdef vec v10a, v11a, v20a, v21a, v75a, v82a, v83a, v139a, v140a, v141a, v142a, v143a
    cdef vec v144a, v145a, v146a, v151a, v152a, v155a, v156a, v159a, v160a, v161a, v164a, v165a
    cdef vec v166a, v167a, v168a, v169a, v170a, v171a, v172a, v173a, v174a, v175a, v176a, v177a
    cdef vec v178a, v179a, v182a, v183a, v184a, v185a, v186a, v187a, v188a, v189a, v12a, v13a
    cdef vec v14a, v15a, v16a, v17a, v19a, v22a, v23a, v24a, v25a, v26a, v27a, v28a
    cdef vec v29a, v30a, v31a, v32a, v33a, v127a, v129a, v147a, v148a, v149a, v150a, v153a
    cdef vec v154a, v157a, v158a, v162a, v163a, v180a, v190a, v191a, v192a, v193a, v194a, v195a
    cdef vec v196a, v197a, v198a, v199a, v200a, v201a, v202a, v203a, v204a, v205a, v206a
    cdef mask m18a, m128a, m181a
    cdef vec s0a = pa.s[0]
    cdef vec s1a = pa.s[1]
    cdef vec s2a = pa.s[2]
    cdef vec s3a = pa.s[3]
    cdef vec s10a = pa.s[10]
    cdef vec s11a = pa.s[11]
    cdef vec s7a = pa.s[7]
    cdef vec seen0a = splat(0)
    cdef vec seen1a = splat(0)
    cdef vec seen2a = splat(0)
    cdef vec seen3a = splat(0)
    cdef vec seen4a = splat(0)
    cdef vec seen5a = splat(0)
    cdef vec seen6a = splat(0)
    cdef vec seen7a = splat(0)
    cdef Stream streama = pa.streams[0]
    cdef Draw[NORMALS + 1] aheada
    draw_ahead(&aheada[0], &streama)
    draw_ahead(&aheada[1], &streama)
    for i in range(stretch.done, steps):
        v0a = ca[5] * s0a
        v1a = ca[5] * s1a
        v2a = vmax(v0a, v1a)
        v3a = vfma(splat(-1.0), v2a, v1a)
        v4a = vexp(v3a)
        v5a = vfma(splat(-1.0), v2a, v0a)
        v6a = vexp(v5a)
        v7a = vfma(ca[4], v4a, v6a)
        v8a = splat(1.0) / v7a
        v9a = vfma(ca[6], s0a, s1a)
        v10a = vfma(splat(-1.0), v2a, v9a)
        v11a = vexp(v10a)
        v20a = s2a + ca[10]
        v21a = splat(1.0) / v20a
        v75a = splat(-1.0) * ca[18]
        v82a = ca[18] * ca[4]
        v83a = v82a * ca[5]
        v139a = vfma(ca[14], s0a, s1a)
        v140a = vfma(ca[13], v2a, v139a)
        v141a = vmax(splat(0.0), v140a)
        v142a = vfma(ca[15], s0a, s1a)
        v143a = vfma(splat(-1.0), v2a, v142a)
        v144a = vmax(v141a, v143a)
        v145a = splat(-1.0) * v144a
        v146a = vexp(v145a)
        v151a = vfma(splat(-1.0), v144a, v140a)
        v152a = vexp(v151a)
        v155a = vfma(splat(-1.0), v144a, v143a)
        v156a = vexp(v155a)
        v159a = ca[17] * s0a
        v160a = vfma(ca[17], v144a, v159a)
        v161a = vexp(v160a)
        v164a = ca[6] * s0a
        v165a = vfma(splat(-1.0), v2a, v164a)
        v166a = vfma(ca[5], s1a, v164a)
        v167a = vfma(ca[13], v2a, v166a)
        v168a = vmax(v165a, v167a)
        v169a = vfma(splat(-1.0), v168a, v165a)
        v170a = vexp(v169a)
        v171a = v75a * v170a
        v172a = ca[4] * v4a
        v173a = v172a + v6a
        v174a = v171a / v173a
        v175a = vfma(splat(-1.0), v168a, v167a)
        v176a = vexp(v175a)
        v177a = v83a * v176a
        v178a = v7a * v7a
        v179a = v177a / v178a
        v182a = vfma(ca[17], s1a, s0a)
        v183a = vfma(ca[6], s0a, v182a)
        v184a = vfma(splat(-1.0), v2a, v183a)
        v185a = vexp(v184a)
        v186a = vfma(ca[21], s1a, s0a)
        v187a = vfma(ca[6], s0a, v186a)
        v188a = vfma(ca[13], v2a, v187a)
        v189a = vexp(v188a)
        z0a = normal_or_nan(&aheada[0], ziggurat)
        z1a = normal_or_nan(&aheada[1], ziggurat)
        if unlikely(any_nan(z0a, z1a)):
            z0a = mend(z0a, &aheada[0].word, ziggurat)
            z1a = mend(z1a, &aheada[1].word, ziggurat)
        if i + 1 < steps:
            draw_ahead(&aheada[0], &streama)
            draw_ahead(&aheada[1], &streama)
        v12a = s0a + ka[0]
        v13a = vfma(ka[1], s2a, v12a)
        v14a = vfma(ka[3], z0a, v13a)
        v15a = ka[2] * v11a
        v16a = vfma(v15a, v8a, v14a)
        v17a = most(v16a, ca[0])
        m18a = le(s0a, ca[0])
        v19a = pick(m18a, s0a, v17a)
        v22a = vfma(ka[6], z1a, ka[4])
        v23a = ka[5] * s3a
        v24a = vfma(v23a, v21a, v22a)
        v25a = s1a + v24a
        v26a = splat(-1.0) * s0a
        v27a = v26a + v19a
        v28a = vgrown_within(s2a, v27a, v19a, 0.99)
        v29a = vgrown_within(s3a, v24a, v25a, 0.99)
        v30a = vfma(ka[7], s2a, s10a)
        v31a = vfma(ka[7], v28a, v30a)
        v32a = vfma(ka[7], s3a, s11a)
        v33a = vfma(ka[7], v29a, v32a)
        v127a = least(s0a, s1a)
        m128a = le(v127a, ca[0])
        v129a = pick(m128a, splat(0.0), s7a)
        v147a = vfabs(v146a)
        v148a = most(seen0a, v147a)
        v149a = vfabs(v8a)
        v150a = most(seen1a, v149a)
        v153a = vfabs(v152a)
        v154a = most(seen2a, v153a)
        v157a = vfabs(v156a)
        v158a = most(seen3a, v157a)
        v162a = vfabs(v161a)
        v163a = most(seen4a, v162a)
        v180a = v174a + v179a
        m181a = ge(v180a, splat(0.0))
        v190a = ca[19] * v185a
        v191a = ca[20] * v189a
        v192a = vfma(v191a, v8a, v190a)
        v193a = v8a * v192a
        v194a = v21a * v193a
        v195a = v21a * v194a
        v196a = ca[22] * v185a
        v197a = ca[23] * v189a
        v198a = vfma(v197a, v8a, v196a)
        v199a = v8a * v198a
        v200a = v21a * v199a
        v201a = v21a * v200a
        v202a = pick(m181a, v195a, v201a)
        v203a = vfabs(v202a)
        v204a = most(seen5a, v203a)
        v205a = most(seen6a, s3a)
        v206a = most(seen7a, v21a)
        s0a = v19a
        s1a = v25a
        s2a = v28a
        s3a = v29a
        s10a = v31a
        s11a = v33a
        s7a = v129a
        seen0a = v148a
        seen1a = v150a
        seen2a = v154a
        seen3a = v158a
        seen4a = v163a
        seen5a = v204a
        seen6a = v205a
        seen7a = v206a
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
    pa.s[7] = s7a
    pa.seen[0] = seen0a
    pa.seen[1] = seen1a
    pa.seen[2] = seen2a
    pa.seen[3] = seen3a
    pa.seen[4] = seen4a
    pa.seen[5] = seen5a
    pa.seen[6] = seen6a
    pa.seen[7] = seen7a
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
    cdef double z0a, z1a, v0a, v1a, v2a, v3a, v4a, v5a, v6a, v7a, v8a, v9a
    cdef double v10a, v11a, v20a, v21a, v75a, v82a, v83a, v139a, v140a, v141a, v142a, v143a
    cdef double v144a, v145a, v146a, v151a, v152a, v155a, v156a, v159a, v160a, v161a, v164a, v165a
    cdef double v166a, v167a, v168a, v169a, v170a, v171a, v172a, v173a, v174a, v175a, v176a, v177a
    cdef double v178a, v179a, v182a, v183a, v184a, v185a, v186a, v187a, v188a, v189a, v12a, v13a
    cdef double v14a, v15a, v16a, v17a, v19a, v22a, v23a, v24a, v25a, v26a, v27a, v28a
    cdef double v29a, v30a, v31a, v32a, v33a, v127a, v129a, v147a, v148a, v149a, v150a, v153a
    cdef double v154a, v157a, v158a, v162a, v163a, v180a, v190a, v191a, v192a, v193a, v194a, v195a
    cdef double v196a, v197a, v198a, v199a, v200a, v201a, v202a, v203a, v204a, v205a, v206a
    cdef int64_t m18a, m128a, m181a
    cdef double s0a = get(pa.s[0], 0)
    cdef double s1a = get(pa.s[1], 0)
    cdef double s2a = get(pa.s[2], 0)
    cdef double s3a = get(pa.s[3], 0)
    cdef double s10a = get(pa.s[10], 0)
    cdef double s11a = get(pa.s[11], 0)
    cdef double s7a = get(pa.s[7], 0)
    cdef double seen0a = get(splat(0), 0)
    cdef double seen1a = get(splat(0), 0)
    cdef double seen2a = get(splat(0), 0)
    cdef double seen3a = get(splat(0), 0)
    cdef double seen4a = get(splat(0), 0)
    cdef double seen5a = get(splat(0), 0)
    cdef double seen6a = get(splat(0), 0)
    cdef double seen7a = get(splat(0), 0)
    cdef Stream1 streama = lane_of(&pa.streams[0], 0)
    for i in range(stretch.done, steps):
        v0a = ca[5 * W] * s0a
        v1a = ca[5 * W] * s1a
        v2a = vmax1(v0a, v1a)
        v3a = vfma1(-1.0, v2a, v1a)
        v4a = get(vexp(splat(v3a)), 0)
        v5a = vfma1(-1.0, v2a, v0a)
        v6a = get(vexp(splat(v5a)), 0)
        v7a = vfma1(ca[4 * W], v4a, v6a)
        v8a = 1.0 / v7a
        v9a = vfma1(ca[6 * W], s0a, s1a)
        v10a = vfma1(-1.0, v2a, v9a)
        v11a = get(vexp(splat(v10a)), 0)
        v20a = s2a + ca[10 * W]
        v21a = 1.0 / v20a
        v75a = -1.0 * ca[18 * W]
        v82a = ca[18 * W] * ca[4 * W]
        v83a = v82a * ca[5 * W]
        v139a = vfma1(ca[14 * W], s0a, s1a)
        v140a = vfma1(ca[13 * W], v2a, v139a)
        v141a = vmax1(0.0, v140a)
        v142a = vfma1(ca[15 * W], s0a, s1a)
        v143a = vfma1(-1.0, v2a, v142a)
        v144a = vmax1(v141a, v143a)
        v145a = -1.0 * v144a
        v146a = get(vexp(splat(v145a)), 0)
        v151a = vfma1(-1.0, v144a, v140a)
        v152a = get(vexp(splat(v151a)), 0)
        v155a = vfma1(-1.0, v144a, v143a)
        v156a = get(vexp(splat(v155a)), 0)
        v159a = ca[17 * W] * s0a
        v160a = vfma1(ca[17 * W], v144a, v159a)
        v161a = get(vexp(splat(v160a)), 0)
        v164a = ca[6 * W] * s0a
        v165a = vfma1(-1.0, v2a, v164a)
        v166a = vfma1(ca[5 * W], s1a, v164a)
        v167a = vfma1(ca[13 * W], v2a, v166a)
        v168a = vmax1(v165a, v167a)
        v169a = vfma1(-1.0, v168a, v165a)
        v170a = get(vexp(splat(v169a)), 0)
        v171a = v75a * v170a
        v172a = ca[4 * W] * v4a
        v173a = v172a + v6a
        v174a = v171a / v173a
        v175a = vfma1(-1.0, v168a, v167a)
        v176a = get(vexp(splat(v175a)), 0)
        v177a = v83a * v176a
        v178a = v7a * v7a
        v179a = v177a / v178a
        v182a = vfma1(ca[17 * W], s1a, s0a)
        v183a = vfma1(ca[6 * W], s0a, v182a)
        v184a = vfma1(-1.0, v2a, v183a)
        v185a = get(vexp(splat(v184a)), 0)
        v186a = vfma1(ca[21 * W], s1a, s0a)
        v187a = vfma1(ca[6 * W], s0a, v186a)
        v188a = vfma1(ca[13 * W], v2a, v187a)
        v189a = get(vexp(splat(v188a)), 0)
        z0a = normal1(&streama, ziggurat)
        z1a = normal1(&streama, ziggurat)
        v12a = s0a + ka[0 * W]
        v13a = vfma1(ka[1 * W], s2a, v12a)
        v14a = vfma1(ka[3 * W], z0a, v13a)
        v15a = ka[2 * W] * v11a
        v16a = vfma1(v15a, v8a, v14a)
        v17a = most1(v16a, ca[0 * W])
        m18a = le1(s0a, ca[0 * W])
        v19a = pick1(m18a, s0a, v17a)
        v22a = vfma1(ka[6 * W], z1a, ka[4 * W])
        v23a = ka[5 * W] * s3a
        v24a = vfma1(v23a, v21a, v22a)
        v25a = s1a + v24a
        v26a = -1.0 * s0a
        v27a = v26a + v19a
        v28a = vgrown_within1(s2a, v27a, v19a, 0.99)
        v29a = vgrown_within1(s3a, v24a, v25a, 0.99)
        v30a = vfma1(ka[7 * W], s2a, s10a)
        v31a = vfma1(ka[7 * W], v28a, v30a)
        v32a = vfma1(ka[7 * W], s3a, s11a)
        v33a = vfma1(ka[7 * W], v29a, v32a)
        v127a = least1(s0a, s1a)
        m128a = le1(v127a, ca[0 * W])
        v129a = pick1(m128a, 0.0, s7a)
        v147a = vfabs1(v146a)
        v148a = most1(seen0a, v147a)
        v149a = vfabs1(v8a)
        v150a = most1(seen1a, v149a)
        v153a = vfabs1(v152a)
        v154a = most1(seen2a, v153a)
        v157a = vfabs1(v156a)
        v158a = most1(seen3a, v157a)
        v162a = vfabs1(v161a)
        v163a = most1(seen4a, v162a)
        v180a = v174a + v179a
        m181a = ge1(v180a, 0.0)
        v190a = ca[19 * W] * v185a
        v191a = ca[20 * W] * v189a
        v192a = vfma1(v191a, v8a, v190a)
        v193a = v8a * v192a
        v194a = v21a * v193a
        v195a = v21a * v194a
        v196a = ca[22 * W] * v185a
        v197a = ca[23 * W] * v189a
        v198a = vfma1(v197a, v8a, v196a)
        v199a = v8a * v198a
        v200a = v21a * v199a
        v201a = v21a * v200a
        v202a = pick1(m181a, v195a, v201a)
        v203a = vfabs1(v202a)
        v204a = most1(seen5a, v203a)
        v205a = most1(seen6a, s3a)
        v206a = most1(seen7a, v21a)
        s0a = v19a
        s1a = v25a
        s2a = v28a
        s3a = v29a
        s10a = v31a
        s11a = v33a
        s7a = v129a
        seen0a = v148a
        seen1a = v150a
        seen2a = v154a
        seen3a = v158a
        seen4a = v163a
        seen5a = v204a
        seen6a = v205a
        seen7a = v206a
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
    pa.s[7] = splat(s7a)
    pa.seen[0] = splat(seen0a)
    pa.seen[1] = splat(seen1a)
    pa.seen[2] = splat(seen2a)
    pa.seen[3] = splat(seen3a)
    pa.seen[4] = splat(seen4a)
    pa.seen[5] = splat(seen5a)
    pa.seen[6] = splat(seen6a)
    pa.seen[7] = splat(seen7a)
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
    for i in range(1):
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
