/* The screen mode: exact blocks beside the one-pass coder. A frame's segments come in order. */

#ifndef LSP_SCREEN_H
#define LSP_SCREEN_H

#include "screen/choices.h"
#include "screen/slice.h"

typedef struct lsp_screen_encoder {
    lsp_slice slice;
    lsp_matches matches;
    lsp_chooser chooser;
    uint32_t bucket_rows, slice_rows; /* as set; a frame keeps those that it started with */
    uint32_t frame_slice_rows;
} lsp_screen_encoder;

/* ---- encode.c ---- */

void lsp_open_screen_encoder(lsp_screen_encoder *screen, const linespiht_format *format,
                             lsp_pool *pool);

/* As lsp_encode_segment(). Any segment but the first and the next one is refused. */
linespiht_status lsp_encode_screen(linespiht_encoder *encoder, uint32_t index,
                                   const linespiht_image *image, uint8_t *segment, size_t *size);

/* ---- decode.c ---- */

/* `body` follows the segment's length. A row outside the image is only remembered. */
void lsp_decode_screen(linespiht_decoder *decoder, uint32_t index, lsp_bytes body,
                       const linespiht_image *image);

#endif
