/* SY_X86(name) is Intel's intrinsic of that name, for vectors of SY_W doubles.
 *
 * Reading <immintrin.h> would take a quarter of gcc's time. So gcc gets the built-in functions that
 * the header would call, if it has them, and a new intrinsic needs a line in both lists below.
 */
#ifndef SYMSDE_X86_H
#define SYMSDE_X86_H

typedef long long sy_x86_integers __attribute__((vector_size(8 * SY_W)));

#if defined(__has_builtin) && !defined(__clang__)
#define SY_HAS(name) __has_builtin(__builtin_ia32_##name)
#else
#define SY_HAS(name) 0
#endif

#if SY_W == 8 && SY_HAS(vfmaddpd512_mask) && SY_HAS(sqrtpd512_mask) && SY_HAS(minpd512_mask) && \
    SY_HAS(maxpd512_mask) && SY_HAS(cvtq2mask512) && SY_HAS(cmppd512_mask) && \
    SY_HAS(ucmpq512_mask)
#define SY_X86(name) sy_x86_##name
/* The last arguments ask for every lane, and for the current rounding. */
#define sy_x86_fmadd_pd(a, b, c) __builtin_ia32_vfmaddpd512_mask(a, b, c, 255, 4)
#define sy_x86_sqrt_pd(a) __builtin_ia32_sqrtpd512_mask(a, (sy_vec){0}, 255, 4)
#define sy_x86_min_pd(a, b) __builtin_ia32_minpd512_mask(a, b, (sy_vec){0}, 255, 4)
#define sy_x86_max_pd(a, b) __builtin_ia32_maxpd512_mask(a, b, (sy_vec){0}, 255, 4)
#define sy_x86_cmp_pd_mask(a, b, test) __builtin_ia32_cmppd512_mask(a, b, test, 255, 4)
#define sy_x86_cmp_epu64_mask(a, b, test) __builtin_ia32_ucmpq512_mask(a, b, test, 255)
#define sy_x86_movepi64_mask __builtin_ia32_cvtq2mask512

#elif SY_W == 4 && SY_HAS(vfmaddpd256) && SY_HAS(sqrtpd256) && SY_HAS(minpd256) && \
    SY_HAS(maxpd256) && SY_HAS(movmskpd256) && SY_HAS(blendvpd256)
#define SY_X86(name) sy_x86_##name
#define sy_x86_fmadd_pd __builtin_ia32_vfmaddpd256
#define sy_x86_sqrt_pd __builtin_ia32_sqrtpd256
#define sy_x86_min_pd __builtin_ia32_minpd256
#define sy_x86_max_pd __builtin_ia32_maxpd256
#define sy_x86_movemask_pd __builtin_ia32_movmskpd256
#define sy_x86_blendv_pd __builtin_ia32_blendvpd256

#elif SY_W == 8
#include <immintrin.h>
#define SY_X86(name) _mm512_##name

#elif SY_W == 4
#include <immintrin.h>
#define SY_X86(name) _mm256_##name

#else
#ifdef __FMA__
#include <immintrin.h>
#else
#include <emmintrin.h>
#endif
#define SY_X86(name) _mm_##name
#endif

#endif
