#include "format.h"

#include <math.h>

#include "framing/framing.h"
#include "onepass/header.h"

enum {
    MAX_WIDTH = 1 << 20,
    MAX_HEIGHT = 1 << 24,
    MAX_CHANNELS = 1024,
    MAX_STRIP_SAMPLES = 1 << 21,
    LEAST_VARYING_BUDGET = 16,
};

static uint64_t sample_count(const linespiht_format *format) {
    return (uint64_t)format->width * format->height * format->channels;
}

bool lsp_has_good_size(const linespiht_format *format) {
    const uint64_t row = (uint64_t)format->width * format->channels;
    return sample_count(format) <= UINT64_C(1) << 32 &&
           row * lsp_segment_rows(format, 0) <= MAX_STRIP_SAMPLES;
}

static bool has_good_sampling(const linespiht_format *format) {
    if (format->sampling == LINESPIHT_FULL) return true;
    if (format->sampling > LINESPIHT_BGGR || format->rct) return false;
    if (format->sampling != LINESPIHT_422 && format->strip_height == 1) return false;
    if (!lsp_is_mosaic(format)) return format->channels == 3;
    return format->channels == 1 && format->width % 2 == 0 && format->height % 2 == 0;
}

static bool has_good_sample_type(const linespiht_format *format) {
    if (format->sample_type < LINESPIHT_FLOAT) return true;
    return format->sample_type <= LINESPIHT_DOUBLE && format->budget &&
           isfinite(format->float_offset) && isfinite(format->float_step);
}

static bool suits_screen(const linespiht_format *format) {
    return format->channels == 3 && format->sampling == LINESPIHT_FULL &&
           format->strip_height == 1 && format->depth >= 8 && format->depth <= 12 &&
           format->sample_type == LINESPIHT_UNSIGNED;
}

linespiht_status linespiht_check_format(const linespiht_format *format) {
    const uint32_t channels = format->channels, strip_height = format->strip_height;
    const linespiht_video *video = &format->video;
    if (format->width < 1 || format->width > MAX_WIDTH) return LINESPIHT_BAD_SIZE;
    if (format->height < 1 || format->height > MAX_HEIGHT) return LINESPIHT_BAD_SIZE;
    if (channels < 1 || channels > MAX_CHANNELS) return LINESPIHT_BAD_CHANNELS;
    if (format->rct && channels != 3 && channels != 4) return LINESPIHT_BAD_CHANNELS;
    if (format->depth < 1 || format->depth > 16) return LINESPIHT_BAD_DEPTH;
    if (strip_height != 1 && strip_height != 2 && strip_height != 4)
        return LINESPIHT_BAD_STRIP_HEIGHT;
    if (!lsp_has_good_size(format)) return LINESPIHT_BAD_SIZE;
    if (!has_good_sampling(format)) return LINESPIHT_BAD_SAMPLING;
    if (format->coding > LINESPIHT_SCREEN) return LINESPIHT_BAD_METHOD;
    if (format->coding == LINESPIHT_SCREEN && !suits_screen(format)) return LINESPIHT_BAD_SCREEN;
    if (format->coding != LINESPIHT_EVEN && format->budget < LEAST_VARYING_BUDGET)
        return LINESPIHT_BAD_BUDGET;
    if (!has_good_sample_type(format)) return LINESPIHT_BAD_SAMPLE_TYPE;
    if (format->has_video && (video->range > 2 || video->interlace > 3 || video->chroma_siting > 3))
        return LINESPIHT_BAD_VIDEO;
    const lsp_framing *framing = lsp_framing_of(format);
    return framing ? framing->check(format) : LINESPIHT_BAD_FRAMING;
}

linespiht_status lsp_admit(const linespiht_format *format, uint64_t max_samples) {
    const linespiht_status status = linespiht_check_format(format);
    if (status) return status;
    return sample_count(format) > max_samples ? LINESPIHT_OVER_LIMIT : LINESPIHT_OK;
}

bool lsp_same_picture(const linespiht_format *a, const linespiht_format *b) {
    return a->width == b->width && a->height == b->height && a->channels == b->channels &&
           a->depth == b->depth && a->strip_height == b->strip_height &&
           a->sampling == b->sampling && a->rct == b->rct;
}

bool lsp_same_segments(const linespiht_format *a, const linespiht_format *b) {
    return lsp_same_picture(a, b) && a->budget == b->budget && a->coding == b->coding;
}

uint32_t lsp_segment_budget(const linespiht_format *format, uint32_t index) {
    const uint32_t rows = lsp_segment_rows(format, index);
    if (rows == format->strip_height || !format->budget) return format->budget;
    const uint32_t share = (uint32_t)((uint64_t)format->budget * rows / format->strip_height);
    return share ? share : 1;
}

uint32_t lsp_longest_segment(const linespiht_format *format, uint32_t index) {
    const uint32_t budget = lsp_segment_budget(format, index);
    const uint32_t half_raw = format->width * format->channels * format->depth / 16;
    return format->coding == LINESPIHT_SCREEN && half_raw > budget ? half_raw : budget;
}

uint64_t lsp_segment_bound(const linespiht_format *format, uint32_t index) {
    return format->budget ? lsp_longest_segment(format, index)
                          : lsp_lossless_bound(format, lsp_segment_rows(format, index));
}

uint64_t lsp_segments_bound(const linespiht_format *format, uint32_t first, uint32_t count) {
    if (!count) return 0;
    return (count - 1) * lsp_segment_bound(format, first) +
           lsp_segment_bound(format, first + count - 1);
}

uint64_t lsp_segment_size(const linespiht_format *format, uint32_t index, lsp_bytes bytes,
                          bool *is_sound) {
    if (!format->budget) return lsp_lossless_size(format, bytes);
    const uint32_t longest = lsp_longest_segment(format, index);
    const size_t least = lsp_length_bytes(format);
    if (!least) return longest;
    const uint64_t stated = bytes.size ? lsp_load_le(bytes.data, lsp_head(bytes, least).size) : 0;
    if (stated < least || stated > longest) *is_sound = false;
    return stated < least ? least : lsp_min_size(stated, longest);
}

uint64_t linespiht_segment_bound(const linespiht_format *format, uint32_t index) {
    if (linespiht_check_format(format) || lsp_check_segments(format, index, 1)) return 0;
    return lsp_segment_bound(format, index);
}

linespiht_status linespiht_find_segments(const linespiht_format *format, uint32_t first,
                                         uint32_t count, const uint8_t *data, size_t size,
                                         uint64_t *sizes) {
    linespiht_status status = linespiht_check_format(format);
    if (!status) status = lsp_check_segments(format, first, count);
    if (status) return status;
    bool is_sound = true;
    uint64_t at = 0;
    for (uint32_t k = 0; k < count; at += sizes[k++])
        sizes[k] =
            lsp_segment_size(format, first + k, lsp_tail((lsp_bytes){data, size}, at), &is_sound);
    if (at > size) return LINESPIHT_CUT_SHORT;
    return is_sound ? LINESPIHT_OK : LINESPIHT_WRONG_LENGTH;
}

linespiht_status lsp_check_segments(const linespiht_format *format, uint32_t first,
                                    uint32_t count) {
    const bool is_inside = (uint64_t)first + count <= lsp_segment_count(format);
    return is_inside ? LINESPIHT_OK : LINESPIHT_BAD_SEGMENT;
}

linespiht_status lsp_check_image(const linespiht_format *format, const linespiht_image *image) {
    const uint32_t planes = image->planar ? format->channels : 1;
    if ((uint64_t)image->top + image->rows > format->height) return LINESPIHT_BAD_ROWS;
    if (planes > 4) return LINESPIHT_BAD_IMAGE;
    for (uint32_t plane = 0; plane < planes; plane++) {
        size_t samples = (size_t)format->width * (format->channels / planes);
        if (plane > 0 && lsp_is_subsampled(format)) samples = (samples + 1) / 2;
        const ptrdiff_t row = (ptrdiff_t)(samples * lsp_sample_bytes(format));
        if (!image->data[plane] || (image->stride[plane] < row && image->stride[plane] > -row))
            return LINESPIHT_BAD_IMAGE;
    }
    return LINESPIHT_OK;
}
