/* Each 16 bytes of output are picked from 16 of every input. Rows may be the caller's, so the last
 * vector overlaps the one before, and does not run past the end. */

#include "kernels/x86/x86.h"

#if LSP_X86
#include "kernels/x86/avx2.h"

/* Three ways of narrow groups, which is most of the work, need only whole halves moved. */
VECTOR vec mix_groups(const vec in[4], size_t n, bool is_apart) {
    static const size_t lows[2][3] = {{0, 2, 1}, {0, 0, 1}}, highs[2][3] = {{1, 0, 2}, {1, 2, 2}};
    const vec low = in[lows[is_apart][n]], high = in[highs[is_apart][n]];
    if (is_apart)
        return n == 1 ? _mm256_alignr_epi8(high, low, 8) : _mm256_blend_epi32(low, high, 0xcc);
    if (n == 1) return _mm256_blend_epi32(low, high, 0xcc);
    return n ? _mm256_unpackhi_epi64(low, high) : _mm256_unpacklo_epi64(low, high);
}

VECTOR void move_ways(const lsp_weave *plan, uint8_t *woven, uint8_t *const *given, size_t bytes,
                      size_t ways, bool are_groups, bool is_apart) {
    uint8_t *rows[4];
    vec places[4][4], in[4];
    for (size_t n = 0; n < ways; n++) {
        rows[n] = given[n];
        for (size_t from = 0; from < ways; from++)
            places[n][from] =
                each_128(_mm_loadu_si128((const void *)plan->by_16[is_apart][n][from]));
    }
    for (size_t next = 0; next < bytes; next += VECTOR_BYTES) {
        const size_t i = lsp_min_size(next, bytes - VECTOR_BYTES);
        uint8_t *first = woven + ways * i, *second = first + 16 * ways;
        /* A picture is seldom in the cache, and its next row usually follows this one. */
        for (size_t line = 0; !are_groups && line < VECTOR_BYTES * ways; line += 64)
            /* NOLINTNEXTLINE(performance-no-int-to-ptr): it may lie outside any object. */
            _mm_prefetch((const char *)((uintptr_t)first + ways * bytes + line), _MM_HINT_T1);
        for (size_t n = 0; n < ways; n++)
            in[n] = is_apart ? load_halves(first + 16 * n, second + 16 * n) : load(rows[n] + i);
        for (size_t n = 0; n < ways; n++) {
            vec out = zeros();
            for (size_t from = 0; from < ways; from++) out |= pick_8(in[from], places[n][from]);
            if (are_groups) out = mix_groups(in, n, is_apart);
            is_apart ? store(rows[n] + i, out) : store_halves(first + 16 * n, second + 16 * n, out);
        }
    }
}

/* Returns whether it suits vectors. An item of 16 bytes is best just copied. */
VECTOR bool move(const lsp_weave *plan, uint8_t *woven, uint8_t *const *rows, size_t count,
                 bool is_apart) {
    const size_t bytes = count * plan->item_bytes;
    if (bytes < VECTOR_BYTES || plan->item_bytes == 16) return false;
    switch (plan->ways) {
    case 2: move_ways(plan, woven, rows, bytes, 2, false, is_apart); return true;
    case 3:
        plan->item_bytes == 8 ? move_ways(plan, woven, rows, bytes, 3, true, is_apart)
                              : move_ways(plan, woven, rows, bytes, 3, false, is_apart);
        return true;
    case 4: move_ways(plan, woven, rows, bytes, 4, false, is_apart); return true;
    default: return false;
    }
}

TARGET void lsp_weave_avx2(const lsp_weave *plan, uint8_t *woven, uint8_t *const *rows,
                           size_t count) {
    if (!move(plan, woven, rows, count, false)) lsp_weave_plain(plan, woven, rows, count);
}

TARGET void lsp_unweave_avx2(const lsp_weave *plan, uint8_t *const *rows, const uint8_t *woven,
                             size_t count) {
    if (!move(plan, (uint8_t *)woven, rows, count, true))
        lsp_unweave_plain(plan, rows, woven, count);
}

void lsp_use_avx2_weave(lsp_kernels *kernels) {
    kernels->weave = lsp_weave_avx2;
    kernels->unweave = lsp_unweave_avx2;
}
#endif
