/* The widths of the fields that follow from a count, and one count in its fields. */

#ifndef LSP_FIELDS_H
#define LSP_FIELDS_H

#include "kernels/bits.h"

/* The drop that stands for "three or more". */
enum { LSP_ESCAPE = 3 };

static inline int lsp_count(int peak, int step) { return lsp_max(0, peak - step + 1) / 2; }
static inline int lsp_drop_bits(int parent) { return lsp_min(parent, 2); }
static inline int lsp_escape_bits(int parent) { return lsp_bit_length(parent - LSP_ESCAPE); }

/* Holds any count at the segment's finer step. */
static inline int lsp_root_bits(int top_step, int step) {
    return lsp_bit_length(lsp_count(top_step, step - 1));
}

static inline uint8_t lsp_read_count(int parent, lsp_reader *drops, lsp_reader *escapes) {
    const int drop = (int)lsp_read(drops, lsp_drop_bits(parent));
    int count = parent - drop;
    if (drop == LSP_ESCAPE) {
        count = (int)lsp_read(escapes, lsp_escape_bits(parent));
        lsp_hold(escapes);
    }
    lsp_hold(drops);
    return (uint8_t)count;
}

static inline void lsp_write_count(int count, int parent, lsp_writer *drops, lsp_writer *escapes) {
    const int drop = lsp_min(parent - count, LSP_ESCAPE);
    lsp_write(drops, (uint64_t)drop, (unsigned)lsp_drop_bits(parent));
    if (drop == LSP_ESCAPE) lsp_write(escapes, (uint64_t)count, (unsigned)lsp_escape_bits(parent));
}

#endif
