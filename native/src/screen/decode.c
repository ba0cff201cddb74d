/* From any bytes to a line. Each run is first copied to a buffer with zeros after it. */

#include "decoder.h"
#include "kernels/bits.h"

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

LSP_INLINE uint8_t index_of(lsp_colour colour, int depth) {
    const unsigned code = (1U << depth) - 1;
    return lsp_index_of(colour & code, colour >> depth & code, colour >> 2 * depth & code);
}

LSP_INLINE void put_block(lsp_line line, size_t start, const lsp_colour *colours, int depth,
                          bool is_deep) {
    uint8_t codes[3][LSP_SCREEN_BLOCK];
    uint16_t deep_codes[3][LSP_SCREEN_BLOCK];
    LSP_AS_VECTOR for (size_t i = 0; i < LSP_SCREEN_BLOCK; i++) {
        for (int c = 0; c < 3; c++) {
            codes[c][i] = (uint8_t)((uint32_t)colours[i] >> 8 * c);
            deep_codes[c][i] = (uint16_t)(colours[i] >> c * depth & ((1U << depth) - 1));
        }
    }
    for (int c = 0; c < 3; c++)
        memcpy(line.planes[c] + (start << is_deep), is_deep ? (void *)deep_codes[c] : codes[c],
               LSP_SCREEN_BLOCK << is_deep);
}

/* `colours` are at first those above. Returns the last. */
LSP_INLINE lsp_colour read_quad(lsp_slice *slice, size_t x, unsigned codes, lsp_colour *colours,
                                lsp_colour left, lsp_reader *values, int depth) {
    const uint8_t lengths[] = {(uint8_t)(3 * depth), 0, 0, LSP_INDEX_BITS};
    /* No processor could predict a pixel's code, so it picks from all the colours. */
    for (int i = 0; i < LSP_QUAD; i++) {
        const unsigned code = codes >> 2 * i & 3;
        const uint64_t bits = lsp_peek(values), if_left = -(uint64_t)(code == LSP_LEFT);
        const lsp_colour others[] = {bits & ((UINT64_C(1) << 3 * depth) - 1), 0, colours[i],
                                     slice->table[bits % LSP_TABLE_SIZE]};
        colours[i] = left = others[code] | (left & if_left);
        values->at += lengths[code];
    }
    const unsigned literals = ~(codes | codes >> 1) & 0x55;
    const size_t first = (size_t)lsp_lowest_bit(literals | 0x40) / 2;
    const uint8_t index = index_of(colours[first], depth);
    const bool stores = (literals != 0) & (x + first < slice->width);
    lsp_store_colour(slice, x / LSP_QUAD, stores ? index : LSP_NO_INDEX, colours[first]);
    return left;
}

/* Decodes a mixed block into the row above, and returns its last pixel. */
LSP_INLINE lsp_colour read_mixed(lsp_slice *slice, size_t start, lsp_colour left,
                                 lsp_reader runs[LSP_SCREEN_RUNS], int depth, bool is_deep) {
    const lsp_line above = slice->above;
    lsp_colour colours[LSP_SCREEN_BLOCK];
    LSP_AS_VECTOR for (size_t i = 0; i < LSP_SCREEN_BLOCK; i++) colours[i] =
        lsp_colour_at(above, (ptrdiff_t)(start + i), depth, is_deep);
    lsp_reader values = runs[LSP_VALUE_RUN];
    unsigned quads = lsp_read(&runs[LSP_QUAD_RUN], 8);
    for (size_t at = 0; at < LSP_SCREEN_BLOCK; at += LSP_QUAD, quads >>= 2) {
        lsp_reach_quad(slice, (start + at) / LSP_QUAD);
        if ((quads & 3) == LSP_ABOVE) {
            left = colours[at + LSP_QUAD - 1];
        } else if ((quads & 3) == LSP_LEFT) {
            for (size_t i = at; i < at + LSP_QUAD; i++) colours[i] = left;
        } else {
            const unsigned codes = (quads & 3) == LSP_MIXED ? lsp_read(&runs[LSP_PIXEL_RUN], 8) : 0;
            left = read_quad(slice, start + at, codes, colours + at, left, &values, depth);
        }
    }
    runs[LSP_VALUE_RUN] = values;
    for (int run = LSP_QUAD_RUN; run < LSP_SCREEN_RUNS; run++) lsp_hold(&runs[run]);
    put_block(above, start, colours, depth, is_deep);
    return left;
}

/* Into the row above, and from there into the row in hand. What a last block leaves past the line's
 * end never reaches a pixel, since nothing is read after it. */
LSP_INLINE void read_blocks(lsp_slice *slice, lsp_reader runs[LSP_SCREEN_RUNS], int depth,
                            bool is_deep) {
    const lsp_line above = slice->above, row = slice->row;
    lsp_colour left = 0;
    for (size_t x = 0; x < slice->width; x += LSP_SCREEN_BLOCK) {
        const unsigned code = lsp_read(&runs[LSP_BLOCK_RUN], 2);
        lsp_hold(&runs[LSP_BLOCK_RUN]);
        if (code != LSP_MIXED) lsp_pass_block(slice, x);
        if (code == LSP_LOSSY) continue;
        if (code == LSP_LEFT)
            lsp_fill(above, x, LSP_SCREEN_BLOCK, left, depth, is_deep);
        else if (code == LSP_ABOVE)
            left = lsp_colour_at(above, (ptrdiff_t)x + LSP_SCREEN_BLOCK - 1, depth, is_deep);
        else
            left = read_mixed(slice, x, left, runs, depth, is_deep);
        lsp_copy_block(row, above, x, is_deep);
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
