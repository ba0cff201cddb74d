/* From any bytes to a line. Each run is first copied to a buffer with zeros after it. */

#include "decoder.h"
#include "kernels/bits.h"

/* No colour has so many bits. */
#define NONE UINT64_MAX

static lsp_bytes take(lsp_bytes *rest, uint64_t size) {
    const lsp_bytes taken = lsp_head(*rest, size);
    *rest = lsp_tail(*rest, size);
    return taken;
}

static uint64_t take_number(lsp_bytes *rest, size_t size) {
    const lsp_bytes bytes = take(rest, size);
    return bytes.size ? lsp_load_le(bytes.data, bytes.size) : 0;
}

static void open_runs(const lsp_slice *slice, const linespiht_format *format, lsp_bytes *rest,
                      lsp_reader runs[LSP_SCREEN_RUNS]) {
    uint64_t lengths[LSP_SCREEN_RUNS] = {lsp_block_run_bytes(format)};
    for (int run = LSP_QUAD_RUN; run < LSP_SCREEN_RUNS; run++)
        lengths[run] = take_number(rest, lsp_length_bytes(format));
    for (int run = 0; run < LSP_SCREEN_RUNS; run++) {
        const lsp_bytes bytes = lsp_head(take(rest, lengths[run]), slice->run_room[run]);
        if (bytes.size) memcpy(slice->runs[run], bytes.data, bytes.size);
        memset(slice->runs[run] + bytes.size, 0, LSP_SLACK);
        runs[run] = (lsp_reader){slice->runs[run], 0, 8 * bytes.size};
    }
}

/* Decodes a mixed block into the row above, and returns its last pixel. */
LSP_INLINE lsp_colour read_mixed(lsp_slice *slice, size_t x, lsp_colour left,
                                 lsp_reader runs[LSP_SCREEN_RUNS], int depth, bool wide) {
    const lsp_line above = slice->above;
    lsp_reader values = runs[LSP_VALUE_RUN];
    unsigned quads = lsp_read(&runs[LSP_QUAD_RUN], 8);
    for (const size_t end = x + LSP_SCREEN_BLOCK; x < end; x += LSP_QUAD, quads >>= 2) {
        if ((quads & 3) == LSP_ABOVE) {
            left = lsp_colour_at(above, (ptrdiff_t)x + LSP_QUAD - 1, depth, wide);
            continue;
        }
        if ((quads & 3) == LSP_LEFT) {
            lsp_fill(above, x, LSP_QUAD, left, depth, wide);
            continue;
        }
        unsigned pixels = (quads & 3) == LSP_MIXED ? lsp_read(&runs[LSP_PIXEL_RUN], 8) : 0;
        lsp_colour first_literal = NONE;
        lsp_reach_quad(slice, x / LSP_QUAD);
        /* No processor could predict a pixel's code, so it picks from all four colours. */
        for (size_t at = x; at < x + LSP_QUAD; at++, pixels >>= 2) {
            const uint64_t bits = lsp_peek(&values);
            const lsp_colour colours[] = {bits & ((UINT64_C(1) << 3 * depth) - 1), left,
                                          lsp_colour_at(above, (ptrdiff_t)at, depth, wide),
                                          slice->table[bits % LSP_TABLE_SIZE]};
            const uint8_t lengths[] = {(uint8_t)(3 * depth), 0, 0, LSP_INDEX_BITS};
            const bool stores = !(pixels & 3) & (first_literal == NONE) & (at < slice->width);
            left = colours[pixels & 3];
            values.at += lengths[pixels & 3];
            first_literal = stores ? left : first_literal;
            lsp_fill(above, at, 1, left, depth, wide);
        }
        if (first_literal != NONE) lsp_store_colour(slice, x / LSP_QUAD, first_literal);
    }
    runs[LSP_VALUE_RUN] = values;
    for (int run = LSP_QUAD_RUN; run < LSP_SCREEN_RUNS; run++) lsp_hold(&runs[run]);
    return left;
}

/* Into the row above, and from there into the row in hand. What a last block leaves past the line's
 * end never reaches a pixel, since nothing is read after it. */
LSP_INLINE void read_blocks(lsp_slice *slice, lsp_reader runs[LSP_SCREEN_RUNS], int depth,
                            bool wide) {
    const lsp_line above = slice->above, row = slice->row;
    lsp_colour left = 0;
    for (size_t x = 0; x < slice->width; x += LSP_SCREEN_BLOCK) {
        const unsigned code = lsp_read(&runs[LSP_BLOCK_RUN], 2);
        lsp_hold(&runs[LSP_BLOCK_RUN]);
        if (code == LSP_LOSSY) continue;
        if (code == LSP_LEFT)
            lsp_fill(above, x, LSP_SCREEN_BLOCK, left, depth, wide);
        else if (code == LSP_ABOVE)
            left = lsp_colour_at(above, (ptrdiff_t)x + LSP_SCREEN_BLOCK - 1, depth, wide);
        else
            left = read_mixed(slice, x, left, runs, depth, wide);
        lsp_copy_block(row, above, x, wide);
    }
}

static bool has_lossy_block(lsp_reader codes, size_t blocks) {
    for (size_t block = 0; block < blocks; block++)
        if (lsp_read(&codes, 2) == LSP_LOSSY) return true;
    return false;
}

void lsp_decode_screen(linespiht_decoder *decoder, uint32_t index, lsp_bytes body,
                       const linespiht_image *image) {
    const linespiht_format *format = &decoder->coder.format;
    const bool is_shown = index >= image->top && index - image->top < image->rows;
    const uint64_t flags = take_number(&body, 1);
    lsp_slice *slice = &decoder->slice;
    if (!index || !(flags & LSP_RESUMES)) lsp_start_slice(slice);
    if (!(flags & LSP_HAS_EXACT)) {
        if (is_shown) lsp_decode_line(decoder, index, body, image);
        return;
    }

    lsp_reader runs[LSP_SCREEN_RUNS];
    open_runs(slice, format, &body, runs);
    if (is_shown && has_lossy_block(runs[LSP_BLOCK_RUN], lsp_screen_blocks(format))) {
        const linespiht_image row = lsp_row_as_image(slice, index);
        lsp_decode_line(decoder, index, body, &row);
    }
    if (slice->depth == 8)
        read_blocks(slice, runs, 8, false);
    else
        read_blocks(slice, runs, slice->depth, true);
    lsp_end_slice_row(slice);
    if (is_shown) lsp_put_line(&decoder->coder, image, index, slice->row);
}
