#include "mean.h"

#include "framing/framing.h"

/* The dither is the golden ratio, which spreads the coarser floors evenly for any fraction. */
enum { FINE_BITS = 16, FINE_DITHER = 40503, TRIES = 6 };

linespiht_status linespiht_set_mean(linespiht_encoder *encoder, uint64_t frame_bytes) {
    lsp_coder *coder = &encoder->coder;
    lsp_mean *mean = &encoder->mean;
    const uint64_t count = lsp_segment_count(&coder->format);
    if (coder->format.coding != LINESPIHT_VARYING) return LINESPIHT_BAD_STEP;
    if (!frame_bytes) return LINESPIHT_RATE_TOO_LOW;
    if (!mean->bounds)
        mean->bounds = lsp_allocate(&coder->pool, count * (LINESPIHT_STEPS + 1) * sizeof(uint32_t));
    if (!mean->bounds) return LINESPIHT_NO_MEMORY;
    mean->lengths = mean->bounds + count * LINESPIHT_STEPS;
    /* More than any frame, and small enough for the sums below. */
    mean->limit = frame_bytes >> 56 ? UINT64_C(1) << 56 : frame_bytes;
    return LINESPIHT_OK;
}

int lsp_mean_floor(int32_t fine_step, uint32_t index) {
    return (fine_step + (int32_t)(index * FINE_DITHER % (1U << FINE_BITS))) >> FINE_BITS;
}

/* From counters, in place. The search stops at the first step too large, and fills the cap. */
static void find_bounds(const lsp_coder *coder, uint32_t index, uint32_t *bits) {
    const uint32_t cap = lsp_segment_budget(&coder->format, index);
    const size_t overhead = lsp_length_bytes(&coder->format) + coder->shape.header_bytes;
    bool is_capped = false;
    for (int step = coder->full_layout.top_step; step >= 0; step--) {
        const uint32_t size = (uint32_t)overhead + (bits[step] + 7 * LSP_RUNS) / 8;
        is_capped |= size > cap;
        bits[step] = is_capped ? cap : size;
    }
}

static int64_t frame_bound(const linespiht_encoder *encoder, int32_t fine_step) {
    const linespiht_format *format = &encoder->coder.format;
    const lsp_mean *mean = &encoder->mean;
    const uint32_t count = lsp_segment_count(format), *bounds = mean->bounds;
    for (uint32_t index = 0; index < count; index++, bounds += LINESPIHT_STEPS)
        mean->lengths[index] = bounds[lsp_mean_floor(fine_step, index)];
    return (int64_t)lsp_framing_of(format)->size(format, mean->lengths);
}

/* By bisection, which ends at the top step if nothing fits. */
static int32_t finest_step(const linespiht_encoder *encoder, int64_t aim) {
    int32_t too_fine = -1, fits = encoder->coder.full_layout.top_step << FINE_BITS;
    while (fits - too_fine > 1) {
        const int32_t middle = (too_fine + fits) / 2;
        if (frame_bound(encoder, middle) <= aim)
            fits = middle;
        else
            too_fine = middle;
    }
    return fits;
}

static bool has_no_floor(const linespiht_encoder *encoder) {
    for (uint32_t index = 0; index < lsp_segment_count(&encoder->coder.format); index++)
        if (lsp_floor_of(encoder, index)) return false;
    return true;
}

/* The counters are upper bounds, so the first try is within the limit. It is nearly always the
 * last. Only if it leaves more than 1.5 % unspent, as short segments can, is the aim moved. */
linespiht_status lsp_encode_to_mean(linespiht_encoder *encoder, const linespiht_image *image,
                                    uint8_t *data, size_t *size) {
    lsp_mean *mean = &encoder->mean;
    const uint32_t count = lsp_segment_count(&encoder->coder.format);
    linespiht_status status = linespiht_count_bits(encoder, 0, count, image, mean->bounds);
    if (status) return status;
    for (uint32_t index = 0; index < count; index++)
        find_bounds(&encoder->coder, index, mean->bounds + (size_t)index * LINESPIHT_STEPS);

    const int64_t limit = (int64_t)mean->limit;
    int64_t aim = limit, best_size = 0;
    int32_t best_step = 0;
    for (int tried = 0; tried < TRIES; tried++) {
        mean->fine_step = finest_step(encoder, aim);
        status = lsp_encode_frame(encoder, image, data, size);
        if (status) return status;
        const int64_t found = (int64_t)*size;
        if (found > limit && !best_size) return LINESPIHT_RATE_TOO_LOW;
        if (found > best_size && found <= limit) {
            best_size = found;
            best_step = mean->fine_step;
        }
        if (200 * (uint64_t)best_size >= 197 * mean->limit ||
            (found <= limit && has_no_floor(encoder)))
            break;
        aim += limit - limit / 200 - found;
    }
    if (mean->fine_step == best_step) return LINESPIHT_OK;
    mean->fine_step = best_step;
    return lsp_encode_frame(encoder, image, data, size);
}
