/* The shape of a segment: its bands, their trees and gains. See docs/reference/onepass.md.
 *
 * A segment's groups are numbered in the order of their magnitudes: by band, position and channel.
 * Group g is coefficients 4g to 4g + 3, with zeros for those that it lacks. So the kernels run over
 * all groups at once, and know nothing of bands. */

#ifndef LSP_LAYOUT_H
#define LSP_LAYOUT_H

#include "format.h"
#include "memory.h"

enum { LSP_MOST_BANDS = 15, LSP_ROOT_BANDS = 2 };

/* What all segments share. For a mosaic, the sizes count cells. */
typedef struct lsp_shape {
    size_t width, channels;
    int height, strip_rows, levels_down;
    int fraction_bits, magnitude_bits;
    bool has_differences; /* the colour transform makes them, a bit wider than samples */
    size_t header_bytes;
} lsp_shape;

typedef struct lsp_band {
    int row, level;
    bool is_low;
    int parent;      /* the band that it hangs from, or -1 */
    size_t channels; /* the first this many are coded: all, luma alone, or none */
    size_t length;   /* coefficients in each of them */
    size_t positions, first_position, first_group;
} lsp_band;

typedef struct lsp_layout {
    int rows, band_count, top_step;
    lsp_band bands[LSP_MOST_BANDS];
    size_t group_count, position_count;
    uint8_t *sizes, *gains;
} lsp_layout;

lsp_shape lsp_shape_of(const linespiht_format *format);

/* Of a segment of `image_rows`. With no pool, it has no tables. */
lsp_layout lsp_layout_of(const linespiht_format *format, uint32_t image_rows, lsp_pool *pool);

/* How often a row of a segment is split across. */
static inline int lsp_row_levels(int row) { return row == 0 ? LSP_LEVELS_ACROSS : 2 - row % 2; }

/* Subsampled chroma has no level 1. */
static inline bool lsp_skips_across(const linespiht_format *format, size_t channel) {
    return channel > 0 && lsp_is_subsampled(format);
}

static inline bool lsp_skips_down(const linespiht_format *format, size_t channel) {
    return channel > 0 && format->sampling == LINESPIHT_420;
}

/* No magnitude is wider. Luma is a bit narrower than the colour differences. */
static inline int lsp_channel_bits(const lsp_shape *shape, size_t channel) {
    return shape->magnitude_bits - (shape->has_differences && channel == 0);
}

static inline size_t lsp_root_count(const lsp_layout *layout) {
    return layout->bands[LSP_ROOT_BANDS].first_group;
}

/* How many groups lie before a position; and the position of a group, or of the end. */
size_t lsp_groups_before(const lsp_layout *layout, uint64_t position);
size_t lsp_position_of(const lsp_layout *layout, size_t group);

#endif
