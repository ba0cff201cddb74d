/* An encoder gives a stream of segments, and knows nothing of their framing. */

#ifndef LSP_ENCODER_H
#define LSP_ENCODER_H

#include "mean.h"
#include "onepass/coder.h"
#include "screen/screen.h"

struct linespiht_encoder {
    lsp_coder coder;
    lsp_screen_encoder screen;
    uint32_t quarters;
    lsp_mean mean;
    lsp_crc_tables crc_tables;
};

/* Checks that the image has all that these segments need, and gets ready for the first of them. */
linespiht_status lsp_start_segments(linespiht_encoder *encoder, uint32_t first, uint32_t count,
                                    const linespiht_image *image);

/* The next of them into the coder, ready to be measured and written. */
linespiht_status lsp_analyse(linespiht_encoder *encoder, uint32_t index,
                             const linespiht_image *image);

/* Writes the segment in the coder, up to the end of its magnitudes, and returns that size. */
size_t lsp_write_within(linespiht_encoder *encoder, uint32_t budget, int floor, uint8_t *code);

/* Writes the segment in the coder with its length or its fill, and returns its size. */
size_t lsp_finish_segment(linespiht_encoder *encoder, uint32_t index, int floor, uint8_t *segment);

/* Both, at the encoder's own step. `segment` has room for lsp_segment_bound(). */
linespiht_status lsp_encode_segment(linespiht_encoder *encoder, uint32_t index,
                                    const linespiht_image *image, uint8_t *segment, size_t *size);

int lsp_floor_of(const linespiht_encoder *encoder, uint32_t index);

#endif
