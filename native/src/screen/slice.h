/* What both ends remember through a slice, and the row in hand. */

#ifndef LSP_SCREEN_SLICE_H
#define LSP_SCREEN_SLICE_H

#include "onepass/coder.h"
#include "screen/segment.h"

/* A quad's store reaches the table this many quads later. */
enum { LSP_TABLE_DELAY = 20 };

/* A quad that stores nothing stores here, past the table's end. That spares a branch. */
enum { LSP_NO_INDEX = LSP_TABLE_SIZE };

typedef struct lsp_slice {
    size_t width, quads, sample_bytes;
    int depth;
    lsp_line row, above;
    lsp_colour table[LSP_TABLE_SIZE + 1];
    /* The row's stores, by the quad that first sees them. */
    uint8_t *due_indices;
    lsp_colour *due_colours;
    uint8_t *runs[LSP_SCREEN_RUNS];
    size_t run_room[LSP_SCREEN_RUNS]; /* no line uses more */
} lsp_slice;

void lsp_open_slice(lsp_slice *slice, const linespiht_format *format, lsp_pool *pool);
void lsp_start_slice(lsp_slice *slice);
void lsp_end_slice_row(lsp_slice *slice);

/* Between a line and row `y` of an image, which has that row. */
void lsp_get_line(const lsp_coder *coder, const linespiht_image *image, uint32_t y, lsp_line line);
void lsp_put_line(const lsp_coder *coder, const linespiht_image *image, uint32_t y, lsp_line line);

/* The row in hand, for the one-pass coder. */
linespiht_image lsp_row_as_image(const lsp_slice *slice, uint32_t y);

LSP_INLINE void lsp_fill(lsp_line line, size_t x, size_t count, lsp_colour colour, int depth,
                         bool is_deep) {
    for (int c = 0; c < 3; c++) {
        const uint16_t code = (uint16_t)(colour >> c * depth & ((1U << depth) - 1));
        for (size_t i = 0; i < count && is_deep; i++) ((uint16_t *)line.planes[c])[x + i] = code;
        if (!is_deep) memset(line.planes[c] + x, code, count);
    }
}

LSP_INLINE void lsp_copy_block(lsp_line to, lsp_line from, size_t x, bool is_deep) {
    for (int c = 0; c < 3; c++)
        memcpy(to.planes[c] + (x << is_deep), from.planes[c] + (x << is_deep),
               LSP_SCREEN_BLOCK << is_deep);
}

static inline void lsp_store_colour(lsp_slice *slice, size_t quad, uint8_t index,
                                    lsp_colour colour) {
    slice->due_colours[quad + LSP_TABLE_DELAY] = colour;
    slice->due_indices[quad + LSP_TABLE_DELAY] = index;
}

/* Makes the table what this quad sees. Call it for each of a row's quads in turn. */
static inline void lsp_reach_quad(lsp_slice *slice, size_t quad) {
    slice->table[slice->due_indices[quad]] = slice->due_colours[quad];
}

/* The same for the block at column `x`, if it does not look at the table. */
static inline void lsp_pass_block(lsp_slice *slice, size_t x) {
    for (size_t n = 0; n < LSP_SCREEN_BLOCK / LSP_QUAD; n++)
        lsp_reach_quad(slice, x / LSP_QUAD + n);
}

#endif
