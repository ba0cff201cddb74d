/* What follows from a format that has been checked. */

#ifndef LSP_FORMAT_H
#define LSP_FORMAT_H

#include "common.h"
#include "linespiht.h"

enum { LSP_LEVELS_ACROSS = 7, LSP_FRACTION_BITS = 4 };

static inline bool lsp_is_mosaic(const linespiht_format *format) {
    return format->sampling >= LINESPIHT_RGGB;
}

static inline bool lsp_is_subsampled(const linespiht_format *format) {
    return format->sampling == LINESPIHT_422 || format->sampling == LINESPIHT_420;
}

static inline int lsp_levels_down(const linespiht_format *format) {
    return lsp_max(0, lsp_bit_length((int)format->strip_height - 1) - lsp_is_mosaic(format));
}

static inline size_t lsp_sample_bytes(const linespiht_format *format) {
    return format->depth > 8 ? 2 : 1;
}

static inline uint32_t lsp_segment_count(const linespiht_format *format) {
    return (format->height + format->strip_height - 1) / format->strip_height;
}

static inline uint32_t lsp_segment_rows(const linespiht_format *format, uint32_t index) {
    return (uint32_t)lsp_min_size(format->height - index * format->strip_height,
                                  format->strip_height);
}

/* A short last strip gets its share. 0 is lossless. */
uint32_t lsp_segment_budget(const linespiht_format *format, uint32_t index);

/* That budget, but a screen line may take up to half its raw size. */
uint32_t lsp_longest_segment(const linespiht_format *format, uint32_t index);

/* The bytes in which a segment states its length; 0 if it does not. */
static inline size_t lsp_length_bytes(const linespiht_format *format) {
    if (format->coding == LINESPIHT_EVEN) return 0;
    return format->budget < 65536 && lsp_longest_segment(format, 0) < 65536 ? 2 : 4;
}

/* linespiht_segment_bound(), and the sum of it over `count` segments. */
uint64_t lsp_segment_bound(const linespiht_format *format, uint32_t index);
uint64_t lsp_segments_bound(const linespiht_format *format, uint32_t first, uint32_t count);

/* What the segment that `bytes` start with claims. `*is_sound` becomes false if a stated length had
 * to be clamped. */
uint64_t lsp_segment_size(const linespiht_format *format, uint32_t index, lsp_bytes bytes,
                          bool *is_sound);

/* Whether the samples of a picture and of a strip are within the limits. It needs no check first.
 */
bool lsp_has_good_size(const linespiht_format *format);

/* The format's own faults, and then the caller's limit. */
linespiht_status lsp_admit(const linespiht_format *format, uint64_t max_samples);

/* Whether two formats have the same groups of coefficients; and the same segments too. */
bool lsp_same_picture(const linespiht_format *a, const linespiht_format *b);
bool lsp_same_segments(const linespiht_format *a, const linespiht_format *b);

linespiht_status lsp_check_image(const linespiht_format *format, const linespiht_image *image);
linespiht_status lsp_check_segments(const linespiht_format *format, uint32_t first, uint32_t count);

#endif
