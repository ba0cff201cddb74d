#include "screen/slice.h"

void lsp_open_slice(lsp_slice *slice, const linespiht_format *format, lsp_pool *pool) {
    const size_t blocks = lsp_screen_blocks(format), pixels = blocks * LSP_SCREEN_BLOCK;
    slice->width = format->width;
    slice->depth = (int)format->depth;
    slice->above = lsp_allocate(pool, pixels * sizeof *slice->above);
    slice->stores = lsp_allocate(pool, pixels / LSP_QUAD * sizeof *slice->stores);
    slice->oldest = slice->newest = slice->stores;
    slice->run_room[LSP_BLOCK_RUN] = lsp_block_run_bytes(format);
    slice->run_room[LSP_QUAD_RUN] = blocks;
    slice->run_room[LSP_PIXEL_RUN] = pixels / LSP_QUAD;
    slice->run_room[LSP_VALUE_RUN] = pixels * 3 * format->depth / 8;
    for (int run = 0; run < LSP_SCREEN_RUNS; run++)
        slice->runs[run] = lsp_allocate(pool, slice->run_room[run]);
}

void lsp_start_slice(lsp_slice *slice) {
    memset(slice->above, 0, slice->width * sizeof *slice->above);
    memset(slice->table, 0, sizeof slice->table);
}

void lsp_end_slice_row(lsp_slice *slice) {
    lsp_reach_quad(slice, SIZE_MAX);
    slice->oldest = slice->newest = slice->stores;
}

/* Sample x of channel c is at channels[c] + x * step. */
typedef struct row_view {
    uint8_t *channels[3];
    size_t step;
} row_view;

LSP_INLINE row_view view_of(const linespiht_image *image, uint32_t y, size_t bytes, bool planar) {
    row_view view = {.step = planar ? bytes : 3 * bytes};
    for (size_t c = 0; c < 3; c++) {
        const size_t plane = planar ? c : 0;
        view.channels[c] = (uint8_t *)image->data[plane] + (c - plane) * bytes +
                           (ptrdiff_t)(y - image->top) * image->stride[plane];
    }
    return view;
}

LSP_INLINE bool get(row_view view, lsp_colour *row, size_t width, int depth, size_t bytes) {
    unsigned all = 0;
    for (size_t x = 0; x < width; x++) {
        lsp_colour colour = 0;
        for (int c = 0; c < 3; c++) {
            const uint8_t *at = view.channels[c] + x * view.step;
            uint16_t sample = *at;
            if (bytes > 1) memcpy(&sample, at, sizeof sample);
            all |= sample;
            colour |= (lsp_colour)sample << c * depth;
        }
        row[x] = colour;
    }
    return !(all >> depth);
}

LSP_INLINE void put(row_view view, const lsp_colour *row, size_t start, size_t end, int depth,
                    size_t bytes) {
    for (size_t x = start; x < end; x++) {
        const lsp_colour colour = row[x];
        for (int c = 0; c < 3; c++) {
            uint8_t *at = view.channels[c] + x * view.step;
            const uint16_t sample = (uint16_t)(colour >> c * depth & ((1U << depth) - 1));
            if (bytes > 1)
                memcpy(at, &sample, sizeof sample);
            else
                *at = (uint8_t)sample;
        }
    }
}

bool lsp_get_colours(const lsp_slice *slice, const linespiht_image *image, uint32_t y,
                     lsp_colour *row) {
    if (slice->depth == 8) return get(view_of(image, y, 1, image->planar), row, slice->width, 8, 1);
    return get(view_of(image, y, 2, image->planar), row, slice->width, slice->depth, 2);
}

void lsp_put_colours(const lsp_slice *slice, const linespiht_image *image, uint32_t y,
                     const lsp_colour *row, size_t start, size_t end) {
    if (slice->depth == 8)
        put(view_of(image, y, 1, image->planar), row, start, end, 8, 1);
    else
        put(view_of(image, y, 2, image->planar), row, start, end, slice->depth, 2);
}
