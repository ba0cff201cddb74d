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

/* Those of a block's quads, or of a quad's pixels, with the first lowest. */
static unsigned four_codes(unsigned code, lsp_reader *run) {
    return code == LSP_MIXED ? lsp_read(run, 8) : code * 0x55;
}

/* Decodes an exact block into the row above, and returns its last pixel. */
static lsp_colour read_block(lsp_slice *slice, unsigned code, size_t start, size_t end,
                             lsp_colour left, lsp_reader runs[LSP_SCREEN_RUNS]) {
    lsp_colour *row = slice->above;
    if (code == LSP_ABOVE) return row[end - 1];
    lsp_reader *values = &runs[LSP_VALUE_RUN];
    const int colour_bits = 3 * slice->depth;
    unsigned quads = four_codes(code, &runs[LSP_QUAD_RUN]);
    for (size_t x = start; x < end; quads >>= 2) {
        const size_t quad = x / LSP_QUAD, quad_end = lsp_min_size(x + LSP_QUAD, end);
        unsigned pixels = four_codes(quads & 3, &runs[LSP_PIXEL_RUN]);
        bool has_stored = false;
        lsp_reach_quad(slice, quad);
        for (; x < quad_end; pixels >>= 2) {
            if ((pixels & 3) == LSP_ABOVE) {
                left = row[x];
            } else if ((pixels & 3) == LSP_TABLE) {
                left = slice->table[lsp_read(values, LSP_INDEX_BITS)];
            } else if ((pixels & 3) == LSP_LITERAL) {
                left = lsp_peek(values) & ((UINT64_C(1) << colour_bits) - 1);
                values->at += (size_t)colour_bits;
                if (!has_stored) lsp_store_colour(slice, quad, left);
                has_stored = true;
            }
            row[x++] = left;
        }
    }
    return left;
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
    if (is_shown && has_lossy_block(runs[LSP_BLOCK_RUN], lsp_screen_blocks(format)))
        lsp_decode_line(decoder, index, body, image);
    lsp_colour left = 0;
    for (size_t start = 0; start < slice->width; start += LSP_SCREEN_BLOCK) {
        const size_t end = lsp_min_size(start + LSP_SCREEN_BLOCK, slice->width);
        for (int run = 0; run < LSP_SCREEN_RUNS; run++) lsp_hold(&runs[run]);
        const unsigned code = lsp_read(&runs[LSP_BLOCK_RUN], 2);
        if (code == LSP_LOSSY) continue;
        left = read_block(slice, code, start, end, left, runs);
        if (is_shown) lsp_put_colours(slice, image, index, slice->above, start, end);
    }
    lsp_end_slice_row(slice);
}
