/* Each vector of output is picked from one of every input. Rows may be the caller's, so the last
 * vector overlaps the one before, and does not run past the end. */

#include "kernels/x86/x86.h"

#if LSP_X86
#include "kernels/x86/avx512.h"

VECTOR vec picked(const vec in[4], vec places, size_t ways) {
    const vec front = _mm512_permutex2var_epi8(in[0], places, in[1]);
    if (ways == 2) return front;
    const vec back = ways == 3 ? _mm512_permutexvar_epi8(places, in[2])
                               : _mm512_permutex2var_epi8(in[2], places, in[3]);
    return _mm512_mask_blend_epi8(_mm512_movepi8_mask(places), front, back);
}

VECTOR void move_ways(const lsp_weave *plan, uint8_t *woven, uint8_t *const *given, size_t bytes,
                      size_t ways, bool is_apart) {
    uint8_t *rows[4];
    vec places[4], in[4];
    for (size_t n = 0; n < ways; n++) {
        rows[n] = given[n];
        places[n] = load(plan->by_64[is_apart][n]);
    }
    for (size_t next = 0; next < bytes; next += VECTOR_BYTES) {
        const size_t i = lsp_min_size(next, bytes - VECTOR_BYTES);
        uint8_t *together = woven + ways * i;
        for (size_t n = 0; n < ways; n++)
            in[n] = load(is_apart ? together + VECTOR_BYTES * n : rows[n] + i);
        for (size_t n = 0; n < ways; n++)
            store(is_apart ? rows[n] + i : together + VECTOR_BYTES * n,
                  picked(in, places[n], ways));
    }
}

/* Returns whether it suits these vectors. */
VECTOR bool move(const lsp_weave *plan, uint8_t *woven, uint8_t *const *rows, size_t count,
                 bool is_apart) {
    const size_t bytes = count * plan->item_bytes;
    if (bytes < VECTOR_BYTES) return false;
    switch (plan->ways) {
    case 2: move_ways(plan, woven, rows, bytes, 2, is_apart); return true;
    case 3: move_ways(plan, woven, rows, bytes, 3, is_apart); return true;
    case 4: move_ways(plan, woven, rows, bytes, 4, is_apart); return true;
    default: return false;
    }
}

static TARGET void weave(const lsp_weave *plan, uint8_t *woven, uint8_t *const *rows,
                         size_t count) {
    if (!move(plan, woven, rows, count, false)) lsp_weave_avx2(plan, woven, rows, count);
}

static TARGET void unweave(const lsp_weave *plan, uint8_t *const *rows, const uint8_t *woven,
                           size_t count) {
    if (!move(plan, (uint8_t *)woven, rows, count, true))
        lsp_unweave_avx2(plan, rows, woven, count);
}

void lsp_use_avx512_weave(lsp_kernels *kernels) {
    kernels->weave = weave;
    kernels->unweave = unweave;
}
#endif
