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


cdef extern from "bridge.h" nogil:
    # Declared as scalars, so that Cython writes the operators that C applies to every lane.
    ctypedef double vec "sy_vec"
    ctypedef int64_t mask "sy_mask"
    ctypedef uint64_t words "sy_words"
    ctypedef struct Stream "sy_stream":
        words c
    enum: W "SY_W"
    vec splat "sy_splat"(double)
    double get "sy_get"(vec, int)
    void put "sy_set"(vec*, int, double)
    vec pick "sy_pick"(mask, vec, vec)
    bint anywhere "sy_any"(mask)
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
    CONSTANTS = 27
    NORMALS = 2  # of one step
    CHUNK = 16  # steps whose normals are drawn together
    PART = CHUNK * NORMALS  # where in z the normals of a part of a step go
    VECTORS = 4  # stepped side by side


cdef struct Job:
    int64_t first  # the first lane; lane g is path g % paths at grid point g // paths
    int64_t count  # the number of lanes
    int64_t paths  # paths at each grid point
    uint64_t seed
    double dt
    int64_t steps
    double last  # the length of the last step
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
    int64_t save_levels  # whether to save states in place of their logarithms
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
    vec own_k[11]


cdef inline void start(vec* s, vec* c, double* table) noexcept nogil:
    cdef vec v0, v1
    v0 = vexp(s[0])
    v1 = vexp(s[1])
    s[2] = v0
    s[3] = v1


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
    cdef vec v25, v26, v27, v28, v29, v30, v31, v32, v33, v35, v36, v37
    cdef vec v38, v39, v40, v41, v42, v43, v44, v45, v46, v47, v48, v49
    cdef vec v50, v51, v52, v53, v54, v55, v56, v57, v58, v59, v60, v61
    cdef vec v62, v63, v64, v65, v66, v67, v68, v69, v70, v71, v72, v73
    cdef vec v74, v75, v76, v77, v78, v79, v80, v81, v82, v83, v84, v85
    cdef vec v87, v88, v89, v90, v91, v92, v93, v94, v95, v96, v97, v98
    cdef vec v99, v100, v101, v102, v103, v104, v105, v106, v107, v108, v109, v110
    cdef vec v111, v112, v113, v114, v116, v117, v118, v119, v120, v121, v122, v123
    cdef vec v124, v125, v127, v128, v129, v130, v131, v132, v133, v134, v135, v136
    cdef vec v137, v138, v139, v140
    cdef mask m18, m34, m86, m115, m126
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
    v22 = s[1] + k[4]
    v23 = vfma(k[6], z[1], v22)
    v24 = k[5] * s[3]
    v25 = vfma(v24, v21, v23)
    v26 = vexp(v19)
    v27 = vexp(v25)
    v28 = vfma(k[7], s[2], s[10])
    v29 = vfma(k[7], v26, v28)
    v30 = vfma(k[7], s[3], s[11])
    v31 = vfma(k[7], v27, v30)
    v32 = v25 + v19
    v33 = vfabs(v32)
    m34 = lt(v33, splat(INFINITY))
    v35 = pick(m34, k[8], s[4])
    v36 = least(v19, v25)
    v37 = c[5] * v19
    v38 = c[5] * v25
    v39 = vmax(v37, v38)
    v40 = vfma(splat(-1.0), v39, v38)
    v41 = vexp(v40)
    v42 = vfma(splat(-1.0), v39, v37)
    v43 = vexp(v42)
    v44 = vfma(c[4], v41, v43)
    v45 = splat(1.0) / v44
    v46 = vfma(c[14], v19, v25)
    v47 = vfma(c[13], v39, v46)
    v48 = vmax(splat(0.0), v47)
    v49 = vfma(c[15], v19, v25)
    v50 = vfma(splat(-1.0), v39, v49)
    v51 = vmax(v48, v50)
    v52 = vfma(splat(-1.0), v51, v47)
    v53 = vexp(v52)
    v54 = vfma(splat(-1.0), v51, v50)
    v55 = vexp(v54)
    v56 = c[16] * v55
    v57 = c[12] * v53
    v58 = vfma(v57, v45, v56)
    v59 = splat(-1.0) * v51
    v60 = vexp(v59)
    v61 = c[2] * v60
    v62 = vfma(v45, v58, v61)
    v63 = c[17] * v19
    v64 = vfma(c[17], v51, v63)
    v65 = vexp(v64)
    v66 = c[6] * v19
    v67 = vfma(splat(-1.0), v39, v66)
    v68 = vfma(c[6], v19, v38)
    v69 = vfma(c[13], v39, v68)
    v70 = vmax(v67, v69)
    v71 = vfma(splat(-1.0), v70, v67)
    v72 = vexp(v71)
    v73 = splat(-1.0) * c[18]
    v74 = v73 * v72
    v75 = c[4] * v41
    v76 = v75 + v43
    v77 = v74 / v76
    v78 = vfma(splat(-1.0), v70, v69)
    v79 = vexp(v78)
    v80 = c[18] * c[4]
    v81 = v80 * c[5]
    v82 = v81 * v79
    v83 = v44 * v44
    v84 = v82 / v83
    v85 = v77 + v84
    m86 = ge(v85, splat(0.0))
    v87 = c[10] + v26
    v88 = splat(1.0) / v87
    v89 = c[17] * v25
    v90 = v89 + v19
    v91 = vfma(c[6], v19, v90)
    v92 = vfma(splat(-1.0), v39, v91)
    v93 = vexp(v92)
    v94 = c[21] * v25
    v95 = v94 + v19
    v96 = vfma(c[6], v19, v95)
    v97 = vfma(c[13], v39, v96)
    v98 = vexp(v97)
    v99 = c[19] * v93
    v100 = c[20] * v98
    v101 = vfma(v100, v45, v99)
    v102 = v45 * v101
    v103 = v88 * v102
    v104 = v88 * v103
    v105 = c[22] * v93
    v106 = c[23] * v98
    v107 = vfma(v106, v45, v105)
    v108 = v45 * v107
    v109 = v88 * v108
    v110 = v88 * v109
    v111 = pick(m86, v104, v110)
    v112 = v65 * v62
    v113 = v112 * v62
    v114 = v113 + v111
    m115 = le(v36, c[0])
    v116 = pick(m115, splat(0.0), v114)
    v117 = most(splat(0.0), v116)
    v118 = c[24] * v27
    v119 = v118 * v27
    v120 = v119 * v88
    v121 = v120 * v88
    v122 = v121 + v111
    v123 = pick(m115, splat(0.0), v122)
    v124 = most(v117, v123)
    v125 = least(s[0], s[1])
    m126 = le(v125, c[0])
    v127 = pick(m126, splat(0.0), s[7])
    v128 = pick(m34, splat(1.0), splat(-1.0))
    v129 = most(s[8], v124)
    v130 = vfma(k[9], v129, c[25])
    v131 = least(v128, v130)
    v132 = splat(-1.0) * s[0]
    v133 = v132 + v19
    v134 = vfabs(v133)
    v135 = splat(-1.0) * s[1]
    v136 = v135 + v25
    v137 = vfabs(v136)
    v138 = most(v134, v137)
    v139 = vfma(splat(-1.0), v138, c[26])
    v140 = least(v131, v139)
    if anywhere(lt(v140, splat(0.0)) & watched):
        return True
    s[0] = v19
    s[1] = v25
    s[2] = v26
    s[3] = v27
    s[10] = v29
    s[11] = v31
    s[4] = v35
    s[8] = v124
    s[7] = v127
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


cdef inline void fail(vec* s, mask where, double cause) noexcept nogil:
    where = where & lt(vfabs(s[0]), splat(INFINITY))
    s[CAUSE] = pick(where, splat(cause), s[CAUSE])
    s[0] = pick(where, splat(NAN), s[0])


cdef inline void copy(vec* target, vec* s) noexcept nogil:
    cdef int i
    for i in range(SLOTS):
        target[i] = s[i]


cdef inline void restore(vec* s, vec* before, mask changed) noexcept nogil:
    cdef int i
    for i in range(SLOTS):
        s[i] = pick(changed, s[i], before[i])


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


cdef inline mask is_sound(vec* s) noexcept nogil:
    cdef vec zero = splat(0)
    cdef int i
    for i in range(2):
        zero = zero + (s[i] - s[i])
    return eq(zero, zero)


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
            restore(end, p.s, taken)
            copy(p.s, end)
            if adaptive:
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


cdef void load(Job* job, Lanes* lanes, vec* constants, int64_t first, int count) noexcept nogil:
    """Starts `count` lanes. Spare lanes of the last vector repeat the last path."""
    cdef int64_t lane = job.first + first, point
    cdef bint shared = lane // job.paths == (lane + count - 1) // job.paths
    cdef int i, l, v
    cdef Lanes* p
    for v in range((count + W - 1) // W):
        p = &lanes[v]
        p.c = constants if shared else constants + v * CONSTANTS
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
                seed_lane(&p.streams[i], l, job.seed, lane % job.paths, i)
        p.table = job.constants + point * CONSTANTS if shared else NULL
        p.key, p.sound = p.streams[1].c, eq(p.s[SOUND], splat(0))
        for i in range(3):
            warm_up(&p.streams[i])
        start(p.s, p.c, p.table)
        # Steps start short and grow: a long one may agree with its halves by chance.
        p.reach = splat(job.dt * sqrt(job.tolerance))
        for i in range(COORDINATES):
            p.peak[i] = splat(0)


cdef void take_care(
    Job* job, Lanes* p, vec* z, vec t, vec h, int64_t cell, int64_t part
) noexcept nogil:
    """A step that may meet a jump or be split: that `part` of step `cell` which starts at t."""
    cdef words key = branch(branch(p.key, cell), part)
    walk(job, p, z, t, h, key, eq(h, h), False)


cdef void march(
    Job* job, Lanes* lanes, int vectors,
    int64_t cell, int64_t part, double offset, int steps, double length, int at,
) noexcept nogil:
    """`steps` steps of one length, from `offset` into step `cell`, with the normals from z[at]."""
    cdef vec t, h = splat(length), root_h = splat(sqrt(length))
    cdef int i, v, done = 0, clocks = 1 if lanes[vectors - 1].k == lanes[0].k else vectors
    cdef Lanes* p
    cdef vec* z
    if job.tolerance > 0:
        for v in range(vectors):
            for i in range(steps):
                t = splat((cell + i) * job.dt + offset)
                take_care(job, &lanes[v], &lanes[v].z[at + i * NORMALS], t, h, cell + i, part)
        return
    for i in range(done, steps):
        t = splat((cell + i) * job.dt + offset)
        for v in range(clocks):
            clock(lanes[v].k, lanes[v].c, lanes[v].table, t, h, root_h)
        for v in range(vectors):
            p = &lanes[v]
            z = &p.z[at + i * NORMALS]
            if diffuse(job, p, p.s, p.k, z, &p.streams[1], eq(h, h), p.sound):
                take_care(job, p, z, t, h, cell + i, part)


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


cdef void store(Lanes* lanes, int count, int slot, double* out, int64_t stride) noexcept nogil:
    cdef unsigned int l
    for l in range(<unsigned int>count):
        out[l * stride] = get(lanes[l // W].s[slot], l % W)


cdef int[COORDINATES] LEVELS = [2, 3]
cdef int[COORDINATES] REPORTED = [0, 1]


cdef void gauge_all(Lanes* lanes, int vectors, double t, double h) noexcept nogil:
    cdef int v
    for v in range(vectors):
        gauge(lanes[v].s, lanes[v].c, lanes[v].table, splat(t), splat(h))


cdef void run_block(Job* job, Lanes* lanes, int64_t first, int count) noexcept nogil:
    """Takes the lanes from stop to stop. They are now `done` into the step `cell`."""
    cdef int64_t stop, cell = 0, part = 0, drawn = 0, base = 0, saves = 0, action
    cdef int64_t whole = job.steps if job.last == job.dt else job.steps - 1
    cdef int i, v, at, steps, vectors = (count + W - 1) // W
    cdef double done = 0, length, now
    cdef vec share
    cdef Lanes* p
    gauge_all(lanes, vectors, 0, 0)
    for stop in range(job.stops):
        while cell < job.cells[stop] or done < job.offsets[stop]:
            if halted(job.halt):
                return
            if cell == drawn:
                base, drawn = cell, min(cell + <int64_t>CHUNK, job.steps)
                draw(job, lanes, first, count, cell, drawn - cell)
            at = (cell - base) * NORMALS
            length = (job.dt if cell < whole else job.last) - done
            if cell < job.cells[stop]:
                steps = 1
                if done == 0 and cell < whole:
                    steps = min(job.cells[stop], drawn, whole) - cell
                march(job, lanes, vectors, cell, part, done, steps, length, at)
                cell, part, done = cell + steps, 0, 0
            else:
                share = splat((job.offsets[stop] - done) / length)
                for v in range(vectors):
                    p = &lanes[v]
                    split(job, &p.streams[1], &p.z[at], &p.z[<int>PART], share, eq(share, share))
                march(job, lanes, vectors, cell, part, done, 1, job.offsets[stop] - done, PART)
                part, done = part + 1, job.offsets[stop]
        action = job.actions[stop]
        if action == -1:
            for i in range(COORDINATES):
                store(
                    lanes, count, LEVELS[i] if job.save_levels else REPORTED[i],
                    job.saved + (first * COORDINATES + i) * job.saves + saves,
                    COORDINATES * job.saves,
                )
            saves += 1
        elif action == -2:
            for i in range(COORDINATES):
                store(lanes, count, REPORTED[i], job.origin + first * COORDINATES + i, COORDINATES)
            for v in range(vectors):
                for i in range(INTEGRALS, SLOTS):
                    lanes[v].s[i] = splat(0)
    for i in range(SLOTS):
        store(lanes, count, i, job.final + first * SLOTS + i, SLOTS)


WIDTH = W


def run(size_t address):
    """Runs the Job at `address`, without the GIL."""
    cdef Job* job = <Job*>address
    cdef size_t size = VECTORS * (sizeof(Lanes) + CONSTANTS * sizeof(vec))
    cdef void* memory = calloc(size + sizeof(Work) + 64, 1)
    cdef Lanes* lanes = <Lanes*>((<size_t>memory + 63) // 64 * 64)
    cdef int64_t first = 0
    cdef int count, v
    if memory == NULL:
        raise MemoryError
    for v in range(VECTORS):
        lanes[v].work = <Work*>(<char*>lanes + size)
    with nogil:
        while first < job.count and not halted(job.halt):
            count = min(job.count - first, <int64_t>(VECTORS * W))
            load(job, lanes, <vec*>(lanes + <int>VECTORS), first, count)
            run_block(job, lanes, first, count)
            first += count
    free(memory)
