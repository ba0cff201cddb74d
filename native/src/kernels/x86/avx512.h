/* Vectors of 64 bytes, with VBMI and GFNI. avx2.h says what each of these does. */

#ifndef LSP_AVX512_H
#define LSP_AVX512_H

#include <immintrin.h>

#include "kernels/samples.h"

/* The tests define their own, with an emulation of these instructions. */
#ifndef TARGET
#define TARGET                                                                                     \
    __attribute__((target("avx2,bmi,bmi2,popcnt,avx512f,avx512bw,avx512vl,avx512vbmi,gfni")))
#endif
#define VECTOR LSP_INLINE TARGET

typedef __m512i vec;
enum { VECTOR_BYTES = 64 };

VECTOR vec load(const void *from) { return _mm512_loadu_si512(from); }
VECTOR void store(void *to, vec a) { _mm512_storeu_si512(to, a); }
VECTOR vec zeros(void) { return _mm512_setzero_si512(); }
VECTOR vec each_64(uint64_t value) { return _mm512_set1_epi64((long long)value); }
VECTOR vec each_128(__m128i value) { return _mm512_broadcast_i32x4(value); }
VECTOR bool is_zero(vec a) { return !_mm512_test_epi32_mask(a, a); }

#define INTRINSIC(name) _mm512_##name
#include "kernels/x86/lanes.h"

VECTOR vec above_8(vec a, vec b) { return _mm512_movm_epi8(_mm512_cmpgt_epi8_mask(a, b)); }
VECTOR vec as_floats(vec a) { return _mm512_castps_si512(_mm512_cvtepi32_ps(a)); }

VECTOR vec multiply_high(vec a, vec b, bool narrow) {
    if (narrow) return _mm512_mulhi_epu16(a, b);
    const vec odd = _mm512_mul_epu32(_mm512_srli_epi64(a, 32), _mm512_srli_epi64(b, 32));
    return _mm512_mask_blend_epi32(0xaaaa, _mm512_srli_epi64(_mm512_mul_epu32(a, b), 32), odd);
}

/* ---- Changes of width and order ---- */

VECTOR vec widen_8(const void *from, bool narrow) {
    return narrow ? _mm512_cvtepu8_epi16(_mm256_loadu_si256(from))
                  : _mm512_cvtepu8_epi32(_mm_loadu_si128(from));
}
VECTOR vec widen_16(const void *from, bool narrow) {
    return narrow ? load(from) : _mm512_cvtepu16_epi32(_mm256_loadu_si256(from));
}

VECTOR vec pack(vec a, vec b, bool narrow) {
    return _mm512_permutexvar_epi64(_mm512_set_epi64(7, 5, 3, 1, 6, 4, 2, 0),
                                    narrow ? _mm512_packus_epi16(a, b) : _mm512_packus_epi32(a, b));
}

/* Each lane's own number. */
VECTOR vec numbers(bool narrow) {
    static const uint8_t counting[32] = {0,  1,  2,  3,  4,  5,  6,  7,  8,  9,  10,
                                         11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21,
                                         22, 23, 24, 25, 26, 27, 28, 29, 30, 31};
    return widen_8(counting, narrow);
}

/* From the lanes of `a`, and after them those of `b`. */
VECTOR vec pick(vec a, vec b, vec places, bool narrow) {
    return narrow ? _mm512_permutex2var_epi16(a, places, b)
                  : _mm512_permutex2var_epi32(a, places, b);
}

VECTOR vec following(vec a, vec next, bool narrow) {
    return pick(a, next, add(numbers(narrow), each(1, narrow), narrow), narrow);
}
VECTOR vec preceding(vec before, vec a, bool narrow) {
    return pick(before, a, add(numbers(narrow), each(narrow ? 31 : 15, narrow), narrow), narrow);
}

/* The first or the second half of both, a lane from each in turn. */
VECTOR vec zip(vec even, vec odd, int half, bool narrow) {
    const int lanes = narrow ? 32 : 16;
    const vec from_odd = each_64(narrow ? 0x0020000000200000 : 0x0000001000000000);
    const vec places =
        add(shift_down(numbers(narrow), 1, narrow), each(half * lanes / 2, narrow), narrow);
    return pick(even, odd, places | from_odd, narrow);
}

/* The even or the odd lanes of both. */
VECTOR vec unzip(vec a, vec b, int is_odd, bool narrow) {
    return pick(a, b, shift_up(numbers(narrow), 1, narrow) | each(is_odd, narrow), narrow);
}

VECTOR void store_zipped(uint8_t *to, vec even, vec odd, bool narrow) {
    store(to, zip(even, odd, 0, narrow));
    store(to + 64, zip(even, odd, 1, narrow));
}

VECTOR void load_unzipped(const uint8_t *from, vec *even, vec *odd, bool narrow) {
    *even = unzip(load(from), load(from + 64), 0, narrow);
    *odd = unzip(load(from), load(from + 64), 1, narrow);
}

VECTOR void deal_8(vec a[4]) {
    const vec evens = pack(shift_up(numbers(true), 1, true),
                           add(shift_up(numbers(true), 1, true), each(64, true), true), true);
    const vec odds = evens | each_8(1);
    for (int round = 0; round < 2; round++) {
        const vec even_01 = _mm512_permutex2var_epi8(a[0], evens, a[1]),
                  odd_01 = _mm512_permutex2var_epi8(a[0], odds, a[1]);
        const vec even_23 = _mm512_permutex2var_epi8(a[2], evens, a[3]),
                  odd_23 = _mm512_permutex2var_epi8(a[2], odds, a[3]);
        a[0] = even_01;
        a[1] = even_23;
        a[2] = odd_01;
        a[3] = odd_23;
    }
}

#endif
