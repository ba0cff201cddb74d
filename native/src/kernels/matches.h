/* A line of the screen mode, and what the encoder finds in it before it chooses any block. */

#ifndef LSP_MATCHES_H
#define LSP_MATCHES_H

#include "common.h"

enum { LSP_SCREEN_BLOCK = 16, LSP_INDEX_BITS = 7, LSP_TABLE_SIZE = 1 << LSP_INDEX_BITS };

/* GCC makes a vector of a loop over a block only if it has not unrolled the loop first. */
#if defined(__GNUC__) && !defined(__clang__)
#define LSP_AS_VECTOR _Pragma("GCC unroll 1")
#else
#define LSP_AS_VECTOR
#endif

/* A pixel's three codes, as a literal has them. */
typedef uint64_t lsp_colour;

/* Three planes of codes, filled to whole blocks, and with zeros before the first pixel. A function
 * that takes `is_deep` is specialised for codes of two bytes, or of one. */
typedef struct lsp_line {
    uint8_t *planes[3];
} lsp_line;

typedef struct lsp_matches {
    /* For each block. The masks have a bit for each pixel that equals that neighbour, with the
     * first lowest, and none past the line's end. */
    uint16_t *left, *above, *details;
    /* For each pixel, but not sure in a block that is all the same as above. */
    lsp_colour *colours;
    uint8_t *indices;
} lsp_matches;

LSP_INLINE uint16_t lsp_code_at(const uint8_t *plane, ptrdiff_t x, bool is_deep) {
    return is_deep ? ((const uint16_t *)plane)[x] : plane[x];
}

LSP_INLINE lsp_colour lsp_colour_at(lsp_line line, ptrdiff_t x, int depth, bool is_deep) {
    const uint32_t low = lsp_code_at(line.planes[0], x, is_deep) |
                         (uint32_t)lsp_code_at(line.planes[1], x, is_deep) << depth;
    const uint32_t third = lsp_code_at(line.planes[2], x, is_deep);
    /* Where 32 bits do, a vector holds twice as many. */
    return is_deep ? low | (lsp_colour)third << 2 * depth : low | third << 2 * depth;
}

/* In 16 bits, since the index is worked out for whole blocks. The last term is bits 14 and up. */
LSP_INLINE uint8_t lsp_index_of(uint16_t first, uint16_t second, uint16_t third) {
    const uint16_t mixed = (uint16_t)(first ^ second << 2 ^ third << 5);
    return (mixed ^ mixed >> LSP_INDEX_BITS) % LSP_TABLE_SIZE ^ third >> 9;
}

/* The mask of a block's pixels, if the line has `rest` more from its start. */
static inline unsigned lsp_real_pixels(size_t rest) {
    return (1U << lsp_min_size(rest, LSP_SCREEN_BLOCK)) - 1;
}

#endif
