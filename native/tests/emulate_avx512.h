/* Included before the files of AVX-512 kernels, this has SIMDe do their instructions with AVX2.
 * What its release 0.7.4 lacks is done here, lane by lane. */

#include <immintrin.h>

#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>
#include <simde/x86/gfni.h>

#define TARGET

typedef union {
    __m512i all;
    __m256i half;
    __m128i quarter;
    __m512 floats;
    uint8_t u8[64];
    uint16_t u16[32];
    uint32_t u32[16];
    int32_t i32[16];
    uint64_t u64[8];
    float f32[16];
} emulated_lanes;

#define EACH_LANE(count, to, value)                                                                \
    emulated_lanes out;                                                                            \
    for (int n = 0; n < (count); n++) out.to[n] = (value)

static inline __m512i emulated_mulhi_epu16(__m512i a, __m512i b) {
    const emulated_lanes x = {.all = a}, y = {.all = b};
    EACH_LANE(32, u16, (uint16_t)((uint32_t)x.u16[n] * y.u16[n] >> 16));
    return out.all;
}

static inline __m512i emulated_srai_epi32(__m512i a, int bits) {
    const emulated_lanes x = {.all = a};
    EACH_LANE(16, i32, x.i32[n] >> bits);
    return out.all;
}

static inline __m512 emulated_cvtepi32_ps(__m512i a) {
    const emulated_lanes x = {.all = a};
    EACH_LANE(16, f32, (float)x.i32[n]);
    return out.floats;
}

static inline __m512i emulated_cvtepu8_epi16(__m256i a) {
    const emulated_lanes x = {.half = a};
    EACH_LANE(32, u16, x.u8[n]);
    return out.all;
}

static inline __m512i emulated_cvtepu8_epi32(__m128i a) {
    const emulated_lanes x = {.quarter = a};
    EACH_LANE(16, u32, x.u8[n]);
    return out.all;
}

static inline __m512i emulated_cvtepu16_epi32(__m256i a) {
    const emulated_lanes x = {.half = a};
    EACH_LANE(16, u32, x.u16[n]);
    return out.all;
}

static inline __m512i emulated_cvtepu32_epi64(__m256i a) {
    const emulated_lanes x = {.half = a};
    EACH_LANE(8, u64, x.u32[n]);
    return out.all;
}

#undef _mm512_mulhi_epu16
#undef _mm512_srai_epi32
#undef _mm512_cvtepi32_ps
#undef _mm512_cvtepu8_epi16
#undef _mm512_cvtepu8_epi32
#undef _mm512_cvtepu16_epi32
#undef _mm512_cvtepu32_epi64
#define _mm512_mulhi_epu16 emulated_mulhi_epu16
#define _mm512_srai_epi32 emulated_srai_epi32
#define _mm512_cvtepi32_ps emulated_cvtepi32_ps
#define _mm512_cvtepu8_epi16 emulated_cvtepu8_epi16
#define _mm512_cvtepu8_epi32 emulated_cvtepu8_epi32
#define _mm512_cvtepu16_epi32 emulated_cvtepu16_epi32
#define _mm512_cvtepu32_epi64 emulated_cvtepu32_epi64
