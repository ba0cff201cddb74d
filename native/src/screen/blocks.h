/* One block in the screen encoder: its matches, its size and its fields. */

#ifndef LSP_SCREEN_BLOCKS_H
#define LSP_SCREEN_BLOCKS_H

#include "kernels/bits.h"
#include "screen/slice.h"

/* A mask has a bit for each pixel, with the first lowest. */
typedef struct lsp_block {
    size_t start;
    int detail;
    unsigned real, left, above;
    unsigned in_table; /* this and the arrays are only sure for pixels that need them */
    lsp_colour colours[LSP_SCREEN_BLOCK];
    uint8_t indices[LSP_SCREEN_BLOCK];
} lsp_block;

/* The block of the row in hand that starts at this column. */
void lsp_match_block(lsp_slice *slice, size_t start, int ignored_bits, lsp_block *block);

int lsp_block_bits(const lsp_block *block, int depth);

/* Writes it as an exact block, and remembers it. */
void lsp_write_block(lsp_slice *slice, const lsp_block *block, lsp_writer runs[LSP_SCREEN_RUNS]);

#endif
