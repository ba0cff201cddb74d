#include "screen/slice.h"

static void forget_stores(const lsp_slice *slice) {
    memset(slice->due_indices, LSP_NO_INDEX, slice->quads + LSP_TABLE_DELAY);
}

void lsp_open_slice(lsp_slice *slice, const linespiht_format *format, lsp_pool *pool) {
    const size_t blocks = lsp_screen_blocks(format), pixels = blocks * LSP_SCREEN_BLOCK;
    slice->width = format->width;
    slice->sample_bytes = lsp_sample_bytes(format);
    slice->depth = (int)format->depth;
    for (int c = 0; c < 3; c++) {
        slice->row.planes[c] = lsp_allocate(pool, pixels * slice->sample_bytes);
        slice->above.planes[c] = lsp_allocate(pool, pixels * slice->sample_bytes);
    }
    slice->quads = pixels / LSP_QUAD;
    slice->due_colours = lsp_allocate(pool, (slice->quads + LSP_TABLE_DELAY) * sizeof(lsp_colour));
    slice->due_indices = lsp_allocate(pool, slice->quads + LSP_TABLE_DELAY);
    if (slice->due_indices) forget_stores(slice);
    slice->run_room[LSP_BLOCK_RUN] = lsp_block_run_bytes(format);
    slice->run_room[LSP_QUAD_RUN] = blocks;
    slice->run_room[LSP_PIXEL_RUN] = slice->quads;
    slice->run_room[LSP_VALUE_RUN] = pixels * 3 * format->depth / 8;
    for (int run = 0; run < LSP_SCREEN_RUNS; run++)
        slice->runs[run] = lsp_allocate(pool, slice->run_room[run]);
}

void lsp_start_slice(lsp_slice *slice) {
    for (int c = 0; c < 3; c++)
        memset(slice->above.planes[c], 0, slice->width * slice->sample_bytes);
    memset(slice->table, 0, sizeof slice->table);
}

void lsp_end_slice_row(lsp_slice *slice) {
    for (size_t n = 0; n < LSP_TABLE_DELAY; n++) lsp_reach_quad(slice, slice->quads + n);
    forget_stores(slice);
}

static uint8_t *row_of(const linespiht_image *image, int plane, uint32_t y) {
    return (uint8_t *)image->data[plane] + (ptrdiff_t)(y - image->top) * image->stride[plane];
}

void lsp_get_line(const lsp_coder *coder, const linespiht_image *image, uint32_t y, lsp_line line) {
    const size_t width = coder->format.width, size = width * lsp_sample_bytes(&coder->format);
    if (image->planar)
        for (int c = 0; c < 3; c++) memcpy(line.planes[c], row_of(image, c, y), size);
    else
        coder->kernels.unweave(&coder->pixel_weave, line.planes, row_of(image, 0, y), width);
}

void lsp_put_line(const lsp_coder *coder, const linespiht_image *image, uint32_t y, lsp_line line) {
    const size_t width = coder->format.width, size = width * lsp_sample_bytes(&coder->format);
    if (image->planar)
        for (int c = 0; c < 3; c++) memcpy(row_of(image, c, y), line.planes[c], size);
    else
        coder->kernels.weave(&coder->pixel_weave, row_of(image, 0, y), line.planes, width);
}

linespiht_image lsp_row_as_image(const lsp_slice *slice, uint32_t y) {
    linespiht_image image = {.top = y, .rows = 1, .planar = true};
    for (int c = 0; c < 3; c++) image.data[c] = slice->row.planes[c];
    return image;
}
