/* Single samples, narrow or wide, and the two lifting steps. */

#ifndef LSP_SAMPLES_H
#define LSP_SAMPLES_H

#include "kernels/kernels.h"

LSP_INLINE size_t lsp_sample_size(bool narrow) { return narrow ? 2 : 4; }

LSP_INLINE int32_t lsp_get(const void *samples, ptrdiff_t i, bool narrow) {
    return narrow ? ((const int16_t *)samples)[i] : ((const int32_t *)samples)[i];
}

LSP_INLINE void lsp_put(void *samples, ptrdiff_t i, int32_t value, bool narrow) {
    if (narrow)
        ((int16_t *)samples)[i] = (int16_t)value;
    else
        ((int32_t *)samples)[i] = value;
}

/* As a lane of a vector holds it. This also lets a compiler keep to lanes of that width. */
LSP_INLINE int32_t lsp_lane(int32_t value, bool narrow) { return narrow ? (int16_t)value : value; }

LSP_INLINE int32_t lsp_lane_min(int32_t a, int32_t b, bool narrow) {
    const int16_t narrow_a = (int16_t)a, narrow_b = (int16_t)b;
    const int16_t least = (int16_t)(narrow_a < narrow_b ? narrow_a : narrow_b);
    return narrow ? least : lsp_min(a, b);
}

LSP_INLINE int32_t lsp_lane_max(int32_t a, int32_t b, bool narrow) {
    const int16_t narrow_a = (int16_t)a, narrow_b = (int16_t)b;
    const int16_t most = (int16_t)(narrow_a > narrow_b ? narrow_a : narrow_b);
    return narrow ? most : lsp_max(a, b);
}

LSP_INLINE bool lsp_fits(int32_t value, bool narrow) {
    return !narrow || (uint16_t)(value + LSP_NARROW_LIMIT) <= 2 * LSP_NARROW_LIMIT;
}

/* `tie` is 1 in every other pair of samples. */
LSP_INLINE int32_t lsp_predict(int32_t left, int32_t right, int tie, bool narrow) {
    return lsp_lane(left + right + tie, narrow) >> 1;
}

LSP_INLINE int32_t lsp_update(int32_t left, int32_t right, int tie, bool narrow) {
    return lsp_lane(left + right + 2 - tie, narrow) >> 2;
}

#endif
