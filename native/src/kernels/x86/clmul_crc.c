/* The CRC by carry-less multiplication. Sixteen bytes are *folded* onto those some way ahead, by
 * multiplying each half with that power of x modulo the polynomial. That keeps the remainder, so
 * the plain form can finish from the last sixteen. */

#include "kernels/x86/x86.h"

#if LSP_X86
#include "kernels/x86/avx2.h"

VECTOR __m128i fold(__m128i held, __m128i powers, __m128i ahead) {
    return _mm_clmulepi64_si128(held, powers, 0x00) ^ _mm_clmulepi64_si128(held, powers, 0x11) ^
           ahead;
}

VECTOR __m128i load_16(const uint8_t *data) { return _mm_loadu_si128((const void *)data); }

static TARGET uint32_t crc_of(const lsp_crc_tables *tables, uint32_t crc, const uint8_t *data,
                              size_t size) {
    const __m128i by_64 = _mm_set_epi64x(0x1c6e41596, 0x154442bd4);
    const __m128i by_16 = _mm_set_epi64x(0x0ccaa009e, 0x1751997d0);
    if (size < 64) return lsp_crc_plain(tables, crc, data, size);
    __m128i held[4];
    for (size_t n = 0; n < 4; n++) held[n] = load_16(data + 16 * n);
    held[0] ^= _mm_cvtsi32_si128((int)~crc);
    size_t done = 64;
    for (; done + 64 <= size; done += 64)
        for (size_t n = 0; n < 4; n++)
            held[n] = fold(held[n], by_64, load_16(data + done + 16 * n));
    __m128i last = held[0];
    for (size_t n = 1; n < 4; n++) last = fold(last, by_16, held[n]);
    for (; done + 16 <= size; done += 16) last = fold(last, by_16, load_16(data + done));
    uint8_t bytes[16];
    _mm_storeu_si128((void *)bytes, last);
    crc = lsp_crc_plain(tables, UINT32_MAX, bytes, sizeof bytes);
    return lsp_crc_plain(tables, crc, data + done, size - done);
}

void lsp_use_clmul_crc(lsp_kernels *kernels) { kernels->crc = crc_of; }
#endif
