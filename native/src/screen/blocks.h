/* One block in the screen encoder: its matches, its size and its fields.
 *
 * A mask has two bits for each pixel, where its code will lie, and only the lower is ever set. So
 * a quad is a byte, and masks add up to codes. */

#ifndef LSP_SCREEN_BLOCKS_H
#define LSP_SCREEN_BLOCKS_H

#include "kernels/bits.h"
#include "screen/slice.h"

typedef struct lsp_block {
    const lsp_colour *colours; /* the one before them is their left neighbour */
    size_t start, count;
    uint32_t real, left, above, in_table; /* masks */
} lsp_block;

/* The block that starts at this column of `row`. */
lsp_block lsp_match_block(lsp_slice *slice, const lsp_colour *row, size_t start);

int lsp_block_bits(const lsp_block *block, int depth);
int lsp_block_detail(const lsp_block *block, int depth, int ignored_bits);

/* Writes it as an exact block, and remembers it. */
void lsp_write_block(lsp_slice *slice, const lsp_block *block, lsp_writer runs[LSP_SCREEN_RUNS]);

#endif
