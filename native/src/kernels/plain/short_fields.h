/* Fields of up to seven bits, a byte for each. Their lengths are found beforehand, with vectors, so
 * that these loops do little more than shift. Both take eight at a time: zeros must follow
 * `lengths`, and the values to be written, up to a multiple of eight. */

#ifndef LSP_SHORT_FIELDS_H
#define LSP_SHORT_FIELDS_H

#include "kernels/bits.h"

static inline unsigned lsp_sum_of_8(const uint8_t *lengths) {
    return (unsigned)(lsp_load_le(lengths, 8) * 0x0101010101010101 >> 56);
}

/* Bits above a field's own are left for the caller to clear. */
static inline void lsp_read_fields(uint8_t *restrict values, const uint8_t *restrict lengths,
                                   size_t count, lsp_reader *reader) {
    lsp_reader own = *reader;
    for (size_t first = 0; first < count; first += 8) {
        uint64_t ahead = lsp_peek(&own);
        for (size_t n = 0; n < 8; n++) {
            values[first + n] = (uint8_t)ahead;
            ahead >>= lengths[first + n];
        }
        own.at += lsp_sum_of_8(lengths + first);
        lsp_hold(&own);
    }
    *reader = own;
}

static inline void lsp_write_fields(lsp_writer *writer, const uint8_t *values,
                                    const uint8_t *lengths, size_t count) {
    lsp_writer own = *writer;
    for (size_t first = 0; first < count; first += 8) {
        uint64_t joined = 0;
        for (size_t n = 8; n-- > 0;) joined = joined << lengths[first + n] | values[first + n];
        lsp_write(&own, joined, lsp_sum_of_8(lengths + first));
    }
    *writer = own;
}

#endif
