/* Vectors of 32 bytes. avx512.h has the same names, so that transform.h and rate.h serve both. */

#ifndef LSP_AVX2_H
#define LSP_AVX2_H

#include <immintrin.h>

#include "kernels/samples.h"

/* Each function names its instructions, so no file needs a compiler flag of its own. */
#define TARGET __attribute__((target("avx2,bmi,bmi2,popcnt,pclmul")))
#define VECTOR LSP_INLINE TARGET

typedef __m256i vec;
enum { VECTOR_BYTES = 32 };

VECTOR vec load(const void *from) { return _mm256_loadu_si256(from); }
VECTOR void store(void *to, vec a) { _mm256_storeu_si256(to, a); }
VECTOR vec zeros(void) { return _mm256_setzero_si256(); }
VECTOR vec each_64(uint64_t value) { return _mm256_set1_epi64x((long long)value); }
VECTOR vec each_128(__m128i value) { return _mm256_broadcastsi128_si256(value); }
VECTOR bool is_zero(vec a) { return _mm256_testz_si256(a, a); }

VECTOR vec load_halves(const void *low, const void *high) { return _mm256_loadu2_m128i(high, low); }
VECTOR void store_halves(void *low, void *high, vec a) { _mm256_storeu2_m128i(high, low, a); }

#define INTRINSIC(name) _mm256_##name
#include "kernels/x86/lanes.h"

/* Each byte is 0 or -1. */
VECTOR vec above_8(vec a, vec b) { return _mm256_cmpgt_epi8(a, b); }
VECTOR vec as_floats(vec a) { return _mm256_castps_si256(_mm256_cvtepi32_ps(a)); }

/* The upper half of each unsigned product. */
VECTOR vec multiply_high(vec a, vec b, bool narrow) {
    if (narrow) return _mm256_mulhi_epu16(a, b);
    const vec odd = _mm256_mul_epu32(_mm256_srli_epi64(a, 32), _mm256_srli_epi64(b, 32));
    return _mm256_blend_epi32(_mm256_srli_epi64(_mm256_mul_epu32(a, b), 32), odd, 0xaa);
}

/* ---- Changes of width and order ---- */

VECTOR vec widen_8(const void *from, bool narrow) {
    return narrow ? _mm256_cvtepu8_epi16(_mm_loadu_si128(from))
                  : _mm256_cvtepu8_epi32(_mm_loadl_epi64(from));
}
VECTOR vec widen_16(const void *from, bool narrow) {
    return narrow ? load(from) : _mm256_cvtepu16_epi32(_mm_loadu_si128(from));
}

/* To unsigned lanes of half the width, with saturation. */
VECTOR vec pack(vec a, vec b, bool narrow) {
    return _mm256_permute4x64_epi64(narrow ? _mm256_packus_epi16(a, b) : _mm256_packus_epi32(a, b),
                                    0xd8);
}

/* The lanes one place on, with the first of `next`; and back, with the last of `before`. */
VECTOR vec following(vec a, vec next, bool narrow) {
    const vec middle = _mm256_permute2x128_si256(a, next, 0x21);
    return narrow ? _mm256_alignr_epi8(middle, a, 2) : _mm256_alignr_epi8(middle, a, 4);
}
VECTOR vec preceding(vec before, vec a, bool narrow) {
    const vec middle = _mm256_permute2x128_si256(before, a, 0x21);
    return narrow ? _mm256_alignr_epi8(a, middle, 14) : _mm256_alignr_epi8(a, middle, 12);
}

VECTOR void store_zipped(uint8_t *to, vec even, vec odd, bool narrow) {
    const vec low = narrow ? _mm256_unpacklo_epi16(even, odd) : _mm256_unpacklo_epi32(even, odd);
    const vec high = narrow ? _mm256_unpackhi_epi16(even, odd) : _mm256_unpackhi_epi32(even, odd);
    store(to, _mm256_permute2x128_si256(low, high, 0x20));
    store(to + 32, _mm256_permute2x128_si256(low, high, 0x31));
}

VECTOR void load_unzipped(const uint8_t *from, vec *even, vec *odd, bool narrow) {
    const vec apart =
        each_128(narrow ? _mm_setr_epi8(0, 1, 4, 5, 8, 9, 12, 13, 2, 3, 6, 7, 10, 11, 14, 15)
                        : _mm_setr_epi8(0, 1, 2, 3, 8, 9, 10, 11, 4, 5, 6, 7, 12, 13, 14, 15));
    const vec a = pick_8(load_halves(from, from + 32), apart);
    const vec b = pick_8(load_halves(from + 16, from + 48), apart);
    *even = _mm256_unpacklo_epi64(a, b);
    *odd = _mm256_unpackhi_epi64(a, b);
}

/* Each half of four vectors, as 4 by 4 lanes of 32 bits. */
VECTOR void transpose_32(vec a[4]) {
    const vec low_01 = _mm256_unpacklo_epi32(a[0], a[1]),
              high_01 = _mm256_unpackhi_epi32(a[0], a[1]);
    const vec low_23 = _mm256_unpacklo_epi32(a[2], a[3]),
              high_23 = _mm256_unpackhi_epi32(a[2], a[3]);
    a[0] = _mm256_unpacklo_epi64(low_01, low_23);
    a[1] = _mm256_unpackhi_epi64(low_01, low_23);
    a[2] = _mm256_unpacklo_epi64(high_01, high_23);
    a[3] = _mm256_unpackhi_epi64(high_01, high_23);
}

/* Afterwards, vector n has every fourth byte of the four, from byte n. */
VECTOR void deal_8(vec a[4]) {
    const vec by_place =
        each_128(_mm_setr_epi8(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15));
    for (int n = 0; n < 4; n++) a[n] = pick_8(a[n], by_place);
    transpose_32(a);
    for (int n = 0; n < 4; n++)
        a[n] = _mm256_permutevar8x32_epi32(a[n], _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
}

#endif
