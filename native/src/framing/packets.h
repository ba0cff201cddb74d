/* One packet, and its format code, which RTP shares. */

#ifndef LSP_PACKETS_H
#define LSP_PACKETS_H

#include "kernels/kernels.h"

enum { LSP_MAGIC_SIZE = 4 };
#define LSP_PACKET_MAGIC "\xb7\x4b\x1d\xe2"

typedef struct lsp_packet {
    linespiht_format format;
    bool is_onepass;
    uint32_t index;
    lsp_bytes segment;
    size_t start, end;
} lsp_packet;

typedef enum lsp_start {
    LSP_NO_PACKET,
    LSP_UNFINISHED, /* what there is of it is right, but the bytes end */
    LSP_WHOLE       /* all is right, but for the CRC perhaps */
} lsp_start;

/* Sixteen bits for all that is fixed when a core is built. */
uint32_t lsp_format_code(const linespiht_format *format);

/* Sets those fields, and returns whether the code is one of the one-pass order. */
bool lsp_take_format_code(linespiht_format *format, uint32_t code);

/* What follows a magic number at `at`. */
lsp_start lsp_read_past_magic(lsp_bytes bytes, size_t at, lsp_packet *found);

/* What starts at `at`, where at least a magic number's bytes are left. Searches ask at every byte.
 */
static inline lsp_start lsp_read_packet(lsp_bytes bytes, size_t at, lsp_packet *found) {
    if (memcmp(bytes.data + at, LSP_PACKET_MAGIC, LSP_MAGIC_SIZE) != 0) return LSP_NO_PACKET;
    return lsp_read_past_magic(bytes, at, found);
}

/* As if zeros filled its last block, so that no bus needs a part of a word. */
uint32_t lsp_packet_crc(const lsp_kernels *kernels, const lsp_crc_tables *tables,
                        const uint8_t *packet, size_t size);

bool lsp_has_right_crc(const lsp_kernels *kernels, const lsp_crc_tables *tables, lsp_bytes bytes,
                       const lsp_packet *packet);

#endif
