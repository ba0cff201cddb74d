/* Runs of bits, lowest first. Both ends work in the coder's own buffers, which have slack. */

#ifndef LSP_BITS_H
#define LSP_BITS_H

#include "common.h"

/* LSP_SLACK bytes of zeros follow the run. Whoever reads calls lsp_hold() at least that often, so
 * a run that is too short gives zeros without end, and no other read needs a test. */
typedef struct lsp_reader {
    const uint8_t *bytes;
    size_t at, end; /* in bits */
} lsp_reader;

static inline void lsp_hold(lsp_reader *reader) {
    reader->at = lsp_min_size(reader->at, reader->end);
}

/* The next 57 bits or more. */
static inline uint64_t lsp_peek(const lsp_reader *reader) {
    return lsp_load_le(reader->bytes + (reader->at >> 3), 8) >> (reader->at & 7);
}

/* Up to 32 bits. */
static inline uint32_t lsp_read(lsp_reader *reader, int length) {
    const uint64_t bits = lsp_peek(reader) & ((UINT64_C(1) << length) - 1);
    reader->at += (size_t)length;
    return (uint32_t)bits;
}

/* The open byte is always stored too, so a run needs no flush. */
typedef struct lsp_writer {
    uint8_t *next;
    uint64_t open;
    unsigned open_bits;
} lsp_writer;

/* Up to 56 bits. `value` has none above them. */
static inline void lsp_write(lsp_writer *writer, uint64_t value, unsigned length) {
    const unsigned total = writer->open_bits + length;
    const uint64_t bits = writer->open | value << writer->open_bits;
    lsp_store_le(writer->next, bits, 8);
    writer->next += total >> 3;
    writer->open = bits >> (total & 56);
    writer->open_bits = total & 7;
}

static inline size_t lsp_written(const lsp_writer *writer, const uint8_t *start) {
    return (size_t)(writer->next - start) + (writer->open_bits > 0);
}

#endif
