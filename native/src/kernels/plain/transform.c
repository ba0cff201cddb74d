/* Codes, colour and lifting. */

#include "format.h"
#include "kernels/samples.h"

LSP_INLINE bool centre(void *restrict samples, const void *restrict codes, ptrdiff_t count,
                       lsp_scale scale, bool is_deep, bool narrow) {
    const int32_t middle = 1 << (scale.depth - 1 + scale.fraction_bits);
    const int32_t unit = lsp_lane(1 << scale.fraction_bits, narrow);
    uint16_t all = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        const uint16_t code = is_deep ? ((const uint16_t *)codes)[i] : ((const uint8_t *)codes)[i];
        lsp_put(samples, i, code * unit - middle, narrow);
        all |= code;
    }
    return all >> scale.depth == 0;
}

static bool from_codes(void *samples, const void *codes, size_t count, lsp_scale scale,
                       bool narrow) {
    const ptrdiff_t n = (ptrdiff_t)count;
    if (scale.depth > 8)
        return narrow ? centre(samples, codes, n, scale, true, true)
                      : centre(samples, codes, n, scale, true, false);
    return narrow ? centre(samples, codes, n, scale, false, true)
                  : centre(samples, codes, n, scale, false, false);
}

LSP_INLINE void round_all(void *restrict codes, const void *restrict samples, ptrdiff_t count,
                          lsp_scale scale, bool is_deep, bool narrow) {
    const int32_t middle = 1 << (scale.depth - 1), shift = scale.fraction_bits;
    const int32_t to_even = shift > 0, under_half = (1 << shift) / 2 - to_even;
    const int32_t lowest = -(middle << shift), highest = (middle - 1) << shift;
    for (ptrdiff_t i = 0; i < count; i++) {
        const int32_t sample = lsp_lane_min(
            lsp_lane_max(lsp_get(samples, i, narrow), lowest, narrow), highest, narrow);
        const int32_t raised = lsp_lane(sample + under_half + (sample >> shift & to_even), narrow);
        if (is_deep)
            ((uint16_t *)codes)[i] = (uint16_t)((raised >> shift) + middle);
        else
            ((uint8_t *)codes)[i] = (uint8_t)((raised >> shift) + middle);
    }
}

/* A compiler keeps to narrow lanes only for a shift that it knows. */
LSP_INLINE void saturate(void *codes, const void *samples, ptrdiff_t count, lsp_scale scale,
                         bool is_deep, bool narrow) {
    const lsp_scale lossy = {scale.depth, LSP_FRACTION_BITS}, lossless = {scale.depth, 0};
    scale.fraction_bits ? round_all(codes, samples, count, lossy, is_deep, narrow)
                        : round_all(codes, samples, count, lossless, is_deep, narrow);
}

static void to_codes(void *codes, const void *samples, size_t count, lsp_scale scale, bool narrow) {
    const ptrdiff_t n = (ptrdiff_t)count;
    if (scale.depth > 8)
        narrow ? saturate(codes, samples, n, scale, true, true)
               : saturate(codes, samples, n, scale, true, false);
    else
        narrow ? saturate(codes, samples, n, scale, false, true)
               : saturate(codes, samples, n, scale, false, false);
}

LSP_INLINE int32_t quarter(int32_t value, bool narrow) { return lsp_lane(value + 2, narrow) >> 2; }

LSP_INLINE void forward_rct(uint8_t *const *rows, ptrdiff_t count, bool is_mosaic, bool narrow) {
    void *restrict first = rows[0], *restrict second = rows[1], *restrict third = rows[2];
    void *restrict fourth = is_mosaic ? rows[3] : NULL;
    for (ptrdiff_t i = 0; is_mosaic && i < count; i++) {
        const int32_t green_2 = lsp_get(fourth, i, narrow);
        const int32_t difference = lsp_lane(lsp_get(second, i, narrow) - green_2, narrow);
        lsp_put(second, i, green_2 + (difference >> 1), narrow);
        lsp_put(fourth, i, difference, narrow);
    }
    for (ptrdiff_t i = 0; i < count; i++) {
        const int32_t green = lsp_get(second, i, narrow);
        const int32_t u = lsp_get(third, i, narrow) - green, v = lsp_get(first, i, narrow) - green;
        lsp_put(first, i, green + quarter(u + v, narrow), narrow);
        lsp_put(second, i, u - quarter(v, narrow), narrow);
        lsp_put(third, i, v, narrow);
    }
}

static void forward_colour(uint8_t *const *rows, size_t count, bool is_mosaic, bool narrow) {
    narrow ? forward_rct(rows, (ptrdiff_t)count, is_mosaic, true)
           : forward_rct(rows, (ptrdiff_t)count, is_mosaic, false);
}

LSP_INLINE void inverse_rct(void *restrict red, void *restrict green, void *restrict blue,
                            uint8_t *const *rows, ptrdiff_t count, bool narrow) {
    const void *luma = rows[0], *us = rows[1], *vs = rows[2];
    for (ptrdiff_t i = 0; i < count; i++) {
        const int32_t v = lsp_get(vs, i, narrow), u = lsp_get(us, i, narrow) + quarter(v, narrow);
        const int32_t g = lsp_get(luma, i, narrow) - quarter(u + v, narrow);
        lsp_put(red, i, g + v, narrow);
        lsp_put(green, i, g, narrow);
        lsp_put(blue, i, g + u, narrow);
    }
}

LSP_INLINE void part_greens(void *restrict first, void *restrict second, const void *differences,
                            ptrdiff_t count, bool narrow) {
    for (ptrdiff_t i = 0; i < count; i++) {
        const int32_t difference = lsp_get(differences, i, narrow);
        const int32_t green_2 = lsp_get(first, i, narrow) - (difference >> 1);
        lsp_put(first, i, green_2 + difference, narrow);
        lsp_put(second, i, green_2, narrow);
    }
}

static void inverse_colour(uint8_t *const *out, uint8_t *const *rows, size_t count, bool is_mosaic,
                           bool narrow) {
    const ptrdiff_t n = (ptrdiff_t)count;
    narrow ? inverse_rct(out[0], out[1], out[2], rows, n, true)
           : inverse_rct(out[0], out[1], out[2], rows, n, false);
    if (is_mosaic)
        narrow ? part_greens(out[1], out[3], rows[3], n, true)
               : part_greens(out[1], out[3], rows[3], n, false);
}

/* Of narrow values. */
typedef struct extremes {
    int16_t least, most;
} extremes;

LSP_INLINE extremes with(extremes so_far, int32_t value) {
    return (extremes){(int16_t)lsp_lane_min(so_far.least, value, true),
                      (int16_t)lsp_lane_max(so_far.most, value, true)};
}

LSP_INLINE bool all_fit(extremes found, bool narrow) {
    return lsp_fits(found.least, narrow) && lsp_fits(found.most, narrow);
}

/* Even and odd samples are parted first, so that the lifting steps have neighbours side by side. */
LSP_INLINE bool split_pairs(void *restrict low, void *restrict high, const void *restrict samples,
                            ptrdiff_t pairs, bool narrow) {
    extremes found = {0, 0};
    for (ptrdiff_t i = 0; i < pairs; i++) {
        lsp_put(low, i, lsp_get(samples, 2 * i, narrow), narrow);
        lsp_put(high, i, lsp_get(samples, 2 * i + 1, narrow), narrow);
    }
    lsp_put(low, pairs, lsp_get(samples, 2 * pairs, narrow), narrow);
    uint16_t tie = 0;
    for (ptrdiff_t i = 0; i < pairs; i++, tie++) {
        const int32_t left = lsp_get(low, i, narrow), right = lsp_get(low, i + 1, narrow);
        const int32_t detail = lsp_get(high, i, narrow) - lsp_predict(left, right, tie & 1, narrow);
        lsp_put(high, i, detail, narrow);
        found = with(found, detail);
    }
    lsp_put(high, -1, lsp_get(high, 0, narrow), narrow);
    tie = 0;
    for (ptrdiff_t i = 0; i < pairs; i++, tie++) {
        const int32_t left = lsp_get(high, i - 1, narrow), right = lsp_get(high, i, narrow);
        const int32_t mean = lsp_get(low, i, narrow) + lsp_update(left, right, tie & 1, narrow);
        lsp_put(low, i, mean, narrow);
        found = with(found, mean);
    }
    return all_fit(found, narrow);
}

static bool split(void *low, void *high, const void *samples, size_t pairs, bool narrow) {
    return narrow ? split_pairs(low, high, samples, (ptrdiff_t)pairs, true)
                  : split_pairs(low, high, samples, (ptrdiff_t)pairs, false);
}

LSP_INLINE int32_t even_sample(const void *low, const void *high, ptrdiff_t i, int tie,
                               bool narrow) {
    const int32_t left = lsp_get(high, i - 1, narrow), right = lsp_get(high, i, narrow);
    return lsp_lane(lsp_get(low, i, narrow) - lsp_update(left, right, tie, narrow), narrow);
}

LSP_INLINE bool merge_pairs(void *restrict samples, const void *restrict low,
                            const void *restrict high, ptrdiff_t pairs, bool narrow) {
    extremes found = {0, 0};
    uint16_t tie = 0;
    for (ptrdiff_t i = 0; i < pairs; i++, tie++) {
        const int32_t even = even_sample(low, high, i, tie & 1, narrow);
        const int32_t next = even_sample(low, high, i + 1, ~tie & 1, narrow);
        const int32_t odd = lsp_get(high, i, narrow) + lsp_predict(even, next, tie & 1, narrow);
        lsp_put(samples, 2 * i, even, narrow);
        lsp_put(samples, 2 * i + 1, odd, narrow);
        found = with(with(found, even), odd);
    }
    return all_fit(found, narrow);
}

static bool merge(void *samples, const void *low, const void *high, size_t pairs, bool narrow) {
    return narrow ? merge_pairs(samples, low, high, (ptrdiff_t)pairs, true)
                  : merge_pairs(samples, low, high, (ptrdiff_t)pairs, false);
}

static void lift_down(int32_t *out, const int32_t *row, const int32_t *above, const int32_t *below,
                      size_t count, lsp_lift lift) {
    for (size_t i = 0; i < count; i++) {
        const int32_t change = (above[i] + below[i] + lift.rounding) >> lift.shift;
        out[i] = lift.sign < 0 ? row[i] - change : row[i] + change;
    }
}

void lsp_use_plain_transform(lsp_kernels *kernels) {
    kernels->from_codes = from_codes;
    kernels->to_codes = to_codes;
    kernels->forward_colour = forward_colour;
    kernels->inverse_colour = inverse_colour;
    kernels->split = split;
    kernels->merge = merge;
    kernels->lift_down = lift_down;
}
