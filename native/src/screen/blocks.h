/* A row's blocks in the screen encoder: their sizes and their fields. */

#ifndef LSP_SCREEN_BLOCKS_H
#define LSP_SCREEN_BLOCKS_H

#include "screen/choices.h"
#include "screen/slice.h"

/* Has each block of the row in hand chosen, writes it, and remembers it if it is exact. */
void lsp_write_blocks(lsp_slice *slice, const lsp_matches *matches, lsp_chooser *chooser,
                      lsp_writer runs[LSP_SCREEN_RUNS]);

#endif
