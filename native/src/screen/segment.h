/* A screen segment's shape and parts. docs/reference/screen.md is the specification. */

#ifndef LSP_SCREEN_SEGMENT_H
#define LSP_SCREEN_SEGMENT_H

#include "format.h"
#include "kernels/matches.h"

enum { LSP_QUAD = 4 };
enum { LSP_RESUMES = 1, LSP_HAS_EXACT = 2 };
enum { LSP_BLOCK_RUN, LSP_QUAD_RUN, LSP_PIXEL_RUN, LSP_VALUE_RUN, LSP_SCREEN_RUNS };

/* The codes of blocks, quads and pixels. */
enum { LSP_LOSSY = 0, LSP_LITERAL = 0, LSP_LEFT, LSP_ABOVE, LSP_MIXED, LSP_TABLE = LSP_MIXED };

static inline uint32_t lsp_screen_blocks(const linespiht_format *format) {
    return (uint32_t)lsp_divide_up(format->width, LSP_SCREEN_BLOCK);
}

static inline size_t lsp_block_run_bytes(const linespiht_format *format) {
    return (size_t)lsp_divide_up(lsp_screen_blocks(format), 4);
}

/* The length and flags; with exact blocks, three more lengths and the blocks' codes. */
static inline size_t lsp_screen_header_bytes(const linespiht_format *format, bool has_exact) {
    const size_t length_bytes = lsp_length_bytes(format);
    return length_bytes + 1 + (has_exact ? 3 * length_bytes + lsp_block_run_bytes(format) : 0);
}

#endif
