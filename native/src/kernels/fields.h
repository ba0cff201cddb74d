/* The widths of the fields that follow from a count, and one count in its fields. */

#ifndef LSP_FIELDS_H
#define LSP_FIELDS_H

#include "kernels/bits.h"

/* The drop that stands for "three or more". */
enum { LSP_ESCAPE = 3 };

static inline int lsp_count(int peak, int step) { return lsp_max(0, peak - step + 1) / 2; }

/* The same in bytes, for a step that is not below 0. */
static inline uint8_t lsp_count_at(uint8_t peak, uint8_t step) {
    return (uint8_t)(lsp_excess(peak, step) + 1) >> 1;
}

static inline int lsp_drop_bits(int parent) { return lsp_min(parent, 2); }
static inline int lsp_escape_bits(int parent) { return lsp_bit_length(parent - LSP_ESCAPE); }

/* The same by comparisons, which vectors have. */
static inline bool lsp_has_escape_bit(uint8_t parent, int bit) {
    return lsp_is_above(parent, (uint8_t)(LSP_ESCAPE - 1 + (1 << bit)));
}

static inline uint8_t lsp_escape_length(uint8_t parent) {
    uint8_t length = 0;
    for (int n = 0; n < 5; n++) length += lsp_has_escape_bit(parent, n);
    return length;
}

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
