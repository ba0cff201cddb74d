/* A mean rate: a frame's step is found from its size counters, as golden/stream/floors.py does. */

#ifndef LSP_MEAN_H
#define LSP_MEAN_H

#include "common.h"

typedef struct lsp_mean {
    uint64_t limit;    /* a frame's bytes; 0 if the encoder has a step instead */
    int32_t fine_step; /* the last frame's, with 16 fraction bits */
    uint32_t *bounds;  /* [segment][step]: its length is at most this, with that floor */
    uint32_t *lengths; /* [segment], to work in */
} lsp_mean;

int lsp_mean_floor(int32_t fine_step, uint32_t index);

/* `data` has room for the frame's bound. */
linespiht_status lsp_encode_to_mean(linespiht_encoder *encoder, const linespiht_image *image,
                                    uint8_t *data, size_t *size);

#endif
