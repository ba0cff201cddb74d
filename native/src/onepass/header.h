/* A segment's first bytes:   step | fields ... | drops | escapes | signs | magnitudes
 *
 * Each byte of the fields holds two more bits of four numbers: the switch point, and the lengths of
 * the first three runs. A lossless segment has the magnitudes' length in place of the step and the
 * switch point. */

#ifndef LSP_HEADER_H
#define LSP_HEADER_H

#include "onepass/layout.h"

enum { LSP_DROPS, LSP_ESCAPES, LSP_SIGNS, LSP_MAGNITUDES, LSP_RUNS };

typedef struct lsp_header {
    int step;
    uint64_t switch_point;
    uint64_t lengths[LSP_RUNS]; /* at a fixed rate, the last is read as "all the rest" */
} lsp_header;

lsp_header lsp_read_header(const lsp_shape *shape, lsp_bytes segment);
void lsp_write_header(const lsp_shape *shape, lsp_header header, uint8_t *segment);

/* What a lossless segment claims, and the most that an encoder writes. */
uint64_t lsp_lossless_size(const linespiht_format *format, lsp_bytes segment);
uint64_t lsp_lossless_bound(const linespiht_format *format, uint32_t image_rows);

#endif
