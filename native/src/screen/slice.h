/* What both ends remember through a slice, and the caller's pixels as colours. */

#ifndef LSP_SCREEN_SLICE_H
#define LSP_SCREEN_SLICE_H

#include "memory.h"
#include "screen/segment.h"

enum { LSP_INDEX_BITS = 7, LSP_TABLE_SIZE = 1 << LSP_INDEX_BITS, LSP_TABLE_DELAY = 20 };

/* A pixel's three codes, with the first channel lowest. */
typedef uint64_t lsp_colour;

typedef struct lsp_store {
    size_t due; /* the quad that first sees it */
    lsp_colour colour;
} lsp_store;

typedef struct lsp_slice {
    size_t width;
    int depth;
    lsp_colour *above, table[LSP_TABLE_SIZE];
    lsp_store *stores, *oldest, *newest; /* the row's; those from `oldest` up to `newest` wait */
    uint8_t *runs[LSP_SCREEN_RUNS];
    size_t run_room[LSP_SCREEN_RUNS]; /* no line uses more */
} lsp_slice;

void lsp_open_slice(lsp_slice *slice, const linespiht_format *format, lsp_pool *pool);
void lsp_start_slice(lsp_slice *slice);
void lsp_end_slice_row(lsp_slice *slice);

static inline unsigned lsp_table_index(lsp_colour colour, int depth) {
    const lsp_colour mask = (1U << depth) - 1;
    const lsp_colour mixed =
        (colour & mask) ^ (colour >> depth & mask) << 2 ^ (colour >> 2 * depth) << 5;
    return (mixed ^ mixed >> LSP_INDEX_BITS ^ mixed >> 2 * LSP_INDEX_BITS) % LSP_TABLE_SIZE;
}

/* At most once for each quad, from the left. */
static inline void lsp_store_colour(lsp_slice *slice, size_t quad, lsp_colour colour) {
    *slice->newest++ = (lsp_store){quad + LSP_TABLE_DELAY, colour};
}

/* Makes the table what this quad sees. */
static inline void lsp_reach_quad(lsp_slice *slice, size_t quad) {
    for (; slice->oldest != slice->newest && slice->oldest->due <= quad; slice->oldest++)
        slice->table[lsp_table_index(slice->oldest->colour, slice->depth)] = slice->oldest->colour;
}

/* Row `y`, which the image has. Returns whether the depth holds every sample. */
bool lsp_get_colours(const lsp_slice *slice, const linespiht_image *image, uint32_t y,
                     lsp_colour *row);

/* Its columns from `start` up to `end`. */
void lsp_put_colours(const lsp_slice *slice, const linespiht_image *image, uint32_t y,
                     const lsp_colour *row, size_t start, size_t end);

#endif
