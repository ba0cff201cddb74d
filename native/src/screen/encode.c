/* From a line to a screen segment: the twin of golden/screen/plain.py. */

#include "encoder.h"
#include "screen/blocks.h"

enum { DEFAULT_BUCKET = 8, MAX_BUCKET = 64, DEFAULT_SLICE = 32, MAX_SLICE = 65535 };

void lsp_open_screen_encoder(lsp_screen_encoder *screen, const linespiht_format *format,
                             lsp_pool *pool) {
    const uint64_t blocks = lsp_screen_blocks(format), pixels = blocks * LSP_SCREEN_BLOCK;
    lsp_matches *matches = &screen->matches;
    lsp_open_slice(&screen->slice, format, pool);
    matches->left = lsp_allocate(pool, blocks * sizeof *matches->left);
    matches->above = lsp_allocate(pool, blocks * sizeof *matches->above);
    matches->details = lsp_allocate(pool, blocks * sizeof *matches->details);
    matches->colours = lsp_allocate(pool, pixels * sizeof *matches->colours);
    matches->indices = lsp_allocate(pool, pixels);
    screen->bucket_rows = DEFAULT_BUCKET;
    screen->slice_rows = DEFAULT_SLICE;
}

linespiht_status linespiht_set_screen(linespiht_encoder *encoder, uint32_t bucket_rows,
                                      uint32_t slice_rows) {
    if (encoder->coder.format.coding != LINESPIHT_SCREEN || bucket_rows > MAX_BUCKET ||
        slice_rows < 1 || slice_rows > MAX_SLICE)
        return LINESPIHT_BAD_SCREEN;
    encoder->screen.bucket_rows = bucket_rows;
    encoder->screen.slice_rows = slice_rows;
    return LINESPIHT_OK;
}

/* The lengths and the runs. Returns where they end. */
static uint8_t *pack_runs(const lsp_slice *slice, const lsp_writer runs[LSP_SCREEN_RUNS],
                          size_t length_bytes, uint8_t *at) {
    for (int run = LSP_QUAD_RUN; run < LSP_SCREEN_RUNS; run++, at += length_bytes)
        lsp_store_le(at, lsp_written(&runs[run], slice->runs[run]), length_bytes);
    for (int run = 0; run < LSP_SCREEN_RUNS; run++) {
        const size_t length = lsp_written(&runs[run], slice->runs[run]);
        memcpy(at, slice->runs[run], length);
        at += length;
    }
    return at;
}

/* Exact blocks repeat the pixel before them, at first mid-grey. */
LSP_INLINE void hold(const lsp_slice *slice, int depth, bool is_deep) {
    const lsp_colour ones = 1 + (UINT64_C(1) << depth) + (UINT64_C(1) << 2 * depth);
    const lsp_line row = slice->row;
    lsp_reader codes = {slice->runs[LSP_BLOCK_RUN], 0, 0};
    lsp_colour held = ones << (depth - 1);
    for (size_t x = 0, next = 0; x < slice->width; x += LSP_SCREEN_BLOCK) {
        if (lsp_read(&codes, 2) == LSP_LOSSY) continue;
        if (x != next) held = lsp_colour_at(row, (ptrdiff_t)x - 1, depth, is_deep);
        lsp_fill(row, x, LSP_SCREEN_BLOCK, held, depth, is_deep);
        next = x + LSP_SCREEN_BLOCK;
    }
}

static size_t write_wavelet_part(linespiht_encoder *encoder, uint32_t y, size_t budget,
                                 uint8_t *code) {
    const lsp_slice *slice = &encoder->screen.slice;
    const linespiht_image row = lsp_row_as_image(slice, y);
    if (encoder->screen.chooser.has_exact)
        slice->depth > 8 ? hold(slice, slice->depth, true) : hold(slice, 8, false);
    lsp_analyse(encoder, y, &row); /* It cannot fail: the samples have been checked. */
    return lsp_write_within(encoder, (uint32_t)budget, encoder->screen.chooser.floor, code);
}

static bool is_within_depth(const lsp_slice *slice) {
    uint16_t all = 0;
    for (int c = 0; c < 3 && slice->depth > 8; c++)
        for (size_t x = 0; x < slice->width; x++)
            all |= lsp_code_at(slice->row.planes[c], (ptrdiff_t)x, true);
    return !(all >> slice->depth);
}

linespiht_status lsp_encode_screen(linespiht_encoder *encoder, uint32_t index,
                                   const linespiht_image *image, uint8_t *segment, size_t *size) {
    const linespiht_format *format = &encoder->coder.format;
    const size_t length_bytes = lsp_length_bytes(format);
    lsp_screen_encoder *screen = &encoder->screen;
    lsp_chooser *chooser = &screen->chooser;
    lsp_slice *slice = &screen->slice;
    *size = 0;
    if (index && index != chooser->row) return LINESPIHT_BAD_SEGMENT;
    lsp_get_line(&encoder->coder, image, index, slice->row);
    if (!is_within_depth(slice)) return LINESPIHT_SAMPLE_ABOVE_DEPTH;
    if (!index) {
        *chooser = lsp_new_chooser(format, screen->bucket_rows);
        screen->frame_slice_rows = screen->slice_rows;
    }
    const bool resumes = index % screen->frame_slice_rows;
    if (!resumes) lsp_start_slice(slice);
    lsp_start_choices(chooser, !resumes);

    lsp_writer runs[LSP_SCREEN_RUNS];
    for (int run = 0; run < LSP_SCREEN_RUNS; run++)
        runs[run] = (lsp_writer){slice->runs[run], 0, 0};
    encoder->coder.kernels.match_line(&screen->matches, slice->row, slice->above, slice->width,
                                      slice->depth, chooser->ignored_bits);
    lsp_write_blocks(slice, &screen->matches, chooser, runs);
    uint8_t *end = segment + length_bytes;
    *end++ = (resumes ? LSP_RESUMES : 0) | (chooser->has_exact ? LSP_HAS_EXACT : 0);
    if (chooser->has_exact) end = pack_runs(slice, runs, length_bytes, end);

    const size_t limit = lsp_limit(chooser);
    *size = (size_t)(end - segment);
    if (chooser->has_lossy) *size += write_wavelet_part(encoder, index, limit - *size, end);
    lsp_store_le(segment, *size, length_bytes);
    lsp_end_choices(chooser, limit, *size);
    return LINESPIHT_OK;
}
