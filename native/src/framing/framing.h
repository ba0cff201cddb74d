/* The framings that put a whole frame in one piece of memory. Each is a thin pair of functions
 * around the stream of segments, and a sibling of the others. */

#ifndef LSP_FRAMING_H
#define LSP_FRAMING_H

#include "decoder.h"
#include "encoder.h"
#include "framing/packets.h"

typedef struct lsp_framing {
    /* What it cannot carry. The rest of the format is sound. */
    linespiht_status (*check)(const linespiht_format *format);
    uint64_t (*bound)(const linespiht_format *format);
    /* That of a frame whose segments have these lengths. NULL if they cannot vary. */
    uint64_t (*size)(const linespiht_format *format, const uint32_t *lengths);
    /* The segments have been started, and `data` has room for the bound. */
    linespiht_status (*encode)(linespiht_encoder *encoder, const linespiht_image *image,
                               uint8_t *data, size_t *size);
    /* The image has been checked. */
    linespiht_status (*decode)(linespiht_decoder *decoder, lsp_bytes bytes,
                               const linespiht_image *image, size_t *used);
} lsp_framing;

extern const lsp_framing lsp_file, lsp_packets, lsp_bare;

/* NULL if it is unknown. */
const lsp_framing *lsp_framing_of(const linespiht_format *format);

/* At the encoder's present floors. */
linespiht_status lsp_encode_frame(linespiht_encoder *encoder, const linespiht_image *image,
                                  uint8_t *data, size_t *size);

/* Where the zeros from `at` on end. */
size_t lsp_skip_zeros(lsp_bytes bytes, size_t at);

/* ---- file_header.c ---- */

enum { LSP_FILE_HEADER_SIZE = 32, LSP_RECORD_SIZE = 32, LSP_CRC_SIZE = 4 };

/* The header with its float scale. The video record, which follows, is payload. */
size_t lsp_file_header_size(const linespiht_format *format);
bool lsp_is_file_header(lsp_bytes bytes);

/* The first from `at` on, or the end. */
size_t lsp_find_file_header(const lsp_crc_tables *tables, lsp_bytes bytes, size_t at);

/* These two take the record too. */
linespiht_status lsp_read_file_header(lsp_bytes bytes, linespiht_format *format);
void lsp_write_file_header(const linespiht_format *format, uint8_t *data);

/* ---- packets.c ---- */

/* The format of the first sound packet. */
linespiht_status lsp_read_packet_format(lsp_bytes bytes, linespiht_format *format);

#endif
