/* A frame buffer: segment k starts at k times the stride, and zeros fill each up to the next. */

#include "framing/framing.h"

enum { LEAST_ALIGNMENT = 16, USUAL_ALIGNMENT = 64, MOST_ALIGNMENT = 4096 };

static uint64_t stride_of(const linespiht_format *format) {
    return lsp_round_up(format->budget, format->alignment ? format->alignment : USUAL_ALIGNMENT);
}

static linespiht_status check(const linespiht_format *format) {
    const uint32_t alignment = format->alignment;
    if (!format->budget || format->coding != LINESPIHT_EVEN) return LINESPIHT_BAD_BUDGET;
    if (alignment &&
        (alignment < LEAST_ALIGNMENT || alignment > MOST_ALIGNMENT || alignment & (alignment - 1)))
        return LINESPIHT_BAD_ALIGNMENT;
    return LINESPIHT_OK;
}

static uint64_t bound(const linespiht_format *format) {
    return stride_of(format) * lsp_segment_count(format);
}

static linespiht_status encode(linespiht_encoder *encoder, const linespiht_image *image,
                               uint8_t *data, size_t *size) {
    const linespiht_format *format = &encoder->coder.format;
    const size_t stride = (size_t)stride_of(format);
    for (uint32_t index = 0; index < lsp_segment_count(format); index++, data += stride) {
        size_t length;
        const linespiht_status status = lsp_encode_segment(encoder, index, image, data, &length);
        if (status) return status;
        memset(data + length, 0, stride - length);
    }
    *size = (size_t)bound(format);
    return LINESPIHT_OK;
}

static linespiht_status decode(linespiht_decoder *decoder, lsp_bytes bytes,
                               const linespiht_image *image, size_t *used) {
    const linespiht_format *format = &decoder->coder.format;
    const lsp_range needed = lsp_needed_segments(format, image);
    linespiht_status status = LINESPIHT_OK;
    for (uint32_t index = needed.first; index < needed.end; index++) {
        const uint32_t budget = lsp_segment_budget(format, index);
        const lsp_bytes segment = lsp_head(lsp_tail(bytes, index * stride_of(format)), budget);
        if (segment.size < budget) status = LINESPIHT_CUT_SHORT;
        lsp_decode_segment(decoder, index, segment, image);
    }
    *used = lsp_head(bytes, bound(format)).size;
    return status;
}

const lsp_framing lsp_bare = {check, bound, NULL, encode, decode};
