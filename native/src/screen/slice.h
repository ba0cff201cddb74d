/* What both ends remember through a slice, and the row in hand.
 *
 * A row is three planes of samples, so that a compiler can take a whole block in a vector. A
 * function that takes `wide` is specialised for samples of two bytes, or of one. */

#ifndef LSP_SCREEN_SLICE_H
#define LSP_SCREEN_SLICE_H

#include "onepass/coder.h"
#include "screen/segment.h"

enum { LSP_INDEX_BITS = 7, LSP_TABLE_SIZE = 1 << LSP_INDEX_BITS, LSP_TABLE_DELAY = 20 };

/* A pixel's three codes, as a literal has them. */
typedef uint64_t lsp_colour;

/* Filled to whole blocks, and with zeros before its first pixel. */
typedef struct lsp_line {
    uint8_t *planes[3];
} lsp_line;

typedef struct lsp_store {
    size_t due; /* the quad that first sees it */
    lsp_colour colour;
} lsp_store;

typedef struct lsp_slice {
    size_t width, sample_bytes;
    int depth;
    lsp_line row, above;
    lsp_colour table[LSP_TABLE_SIZE];
    lsp_store *stores, *oldest, *newest; /* the row's; those from `oldest` up to `newest` wait */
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

LSP_INLINE uint16_t lsp_sample_at(const uint8_t *plane, ptrdiff_t x, bool wide) {
    return wide ? ((const uint16_t *)plane)[x] : plane[x];
}

LSP_INLINE lsp_colour lsp_colour_at(lsp_line line, ptrdiff_t x, int depth, bool wide) {
    const uint32_t low = lsp_sample_at(line.planes[0], x, wide) |
                         (uint32_t)lsp_sample_at(line.planes[1], x, wide) << depth;
    const uint32_t third = lsp_sample_at(line.planes[2], x, wide);
    /* Where 32 bits do, a vector holds twice as many. */
    return wide ? low | (lsp_colour)third << 2 * depth : low | third << 2 * depth;
}

LSP_INLINE void lsp_fill(lsp_line line, size_t x, size_t count, lsp_colour colour, int depth,
                         bool wide) {
    for (int c = 0; c < 3; c++) {
        const uint16_t sample = (uint16_t)(colour >> c * depth & ((1U << depth) - 1));
        for (size_t i = 0; i < count && wide; i++) ((uint16_t *)line.planes[c])[x + i] = sample;
        if (!wide) memset(line.planes[c] + x, sample, count);
    }
}

LSP_INLINE void lsp_copy_block(lsp_line to, lsp_line from, size_t x, bool wide) {
    for (int c = 0; c < 3; c++)
        memcpy(to.planes[c] + (x << wide), from.planes[c] + (x << wide), LSP_SCREEN_BLOCK << wide);
}

/* In 16 bits, since the index is worked out for whole blocks. The last term is bits 14 and up. */
LSP_INLINE uint8_t lsp_index_of(uint16_t first, uint16_t second, uint16_t third) {
    const uint16_t mixed = (uint16_t)(first ^ second << 2 ^ third << 5);
    return (mixed ^ mixed >> LSP_INDEX_BITS) % LSP_TABLE_SIZE ^ third >> 9;
}

/* At most once for each quad, from the left. */
static inline void lsp_store_colour(lsp_slice *slice, size_t quad, lsp_colour colour) {
    *slice->newest++ = (lsp_store){quad + LSP_TABLE_DELAY, colour};
}

/* Makes the table what this quad sees. */
static inline void lsp_reach_quad(lsp_slice *slice, size_t quad) {
    for (; slice->oldest != slice->newest && slice->oldest->due <= quad; slice->oldest++) {
        const lsp_colour colour = slice->oldest->colour, mask = (1U << slice->depth) - 1;
        slice->table[lsp_index_of(colour & mask, colour >> slice->depth & mask,
                                  colour >> 2 * slice->depth & mask)] = colour;
    }
}

#endif
