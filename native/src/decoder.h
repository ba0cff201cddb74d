/* A decoder takes a stream of segments, and knows nothing of their framing. */

#ifndef LSP_DECODER_H
#define LSP_DECODER_H

#include "onepass/coder.h"
#include "screen/screen.h"

struct linespiht_decoder {
    lsp_coder coder;
    lsp_slice slice;
    uint32_t next_index; /* any other segment restarts the transform down */
    int first_row;       /* the rows above are spoiled by the last restart */
    int wide_lines;      /* to be decoded before narrow lanes are tried again */
    lsp_crc_tables crc_tables;
};

/* Segments `first` to `end` - 1. */
typedef struct lsp_range {
    uint32_t first, end;
} lsp_range;

/* Those on which the image's rows depend. */
lsp_range lsp_needed_segments(const linespiht_format *format, const linespiht_image *image);

/* `segment` has all of a segment's bytes that there are, from its length on, and no others. With no
 * bytes, it is grey. */
void lsp_decode_segment(linespiht_decoder *decoder, uint32_t index, lsp_bytes segment,
                        const linespiht_image *image);

/* A one-pass line, from the bytes after its length. */
void lsp_decode_line(linespiht_decoder *decoder, uint32_t index, lsp_bytes body,
                     const linespiht_image *image);

#endif
