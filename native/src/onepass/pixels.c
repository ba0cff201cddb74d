/* Between the caller's pixels and rows of samples: by way of a row of codes for each channel. */

#include "onepass/coder.h"

static lsp_scale scale_of(const lsp_coder *coder) {
    return (lsp_scale){(int)coder->format.depth, coder->shape.fraction_bits};
}

static bool holds_row(const linespiht_image *image, int y) {
    return (uint32_t)y >= image->top && (uint32_t)y - image->top < image->rows;
}

static uint8_t *row_of(const lsp_coder *coder, const linespiht_image *image, size_t plane, int y) {
    const int halved = lsp_skips_down(&coder->format, plane);
    const ptrdiff_t row = (y >> halved) - ((int)image->top >> halved);
    return (uint8_t *)image->data[plane] + row * image->stride[plane];
}

/* The codes of the even and the odd columns, in the upper or the lower row of a mosaic's cells. */
static void find_columns(const lsp_coder *coder, int row, uint8_t *columns[2]) {
    /* By a place's distance from red: red, the green in its row, the other green, and blue. */
    static const int channels[] = {0, 1, 3, 2};
    const int red = (int)coder->format.sampling - LINESPIHT_RGGB;
    for (int column = 0; column < 2; column++)
        columns[column] = coder->codes[channels[red ^ (2 * row + column)]];
}

static void read_codes(const lsp_coder *coder, const linespiht_image *image, int y,
                       size_t channels) {
    const lsp_kernels *kernels = &coder->kernels;
    const size_t width = coder->shape.width, bytes = lsp_sample_bytes(&coder->format);
    uint8_t *const *codes = coder->codes;
    if (lsp_is_mosaic(&coder->format)) {
        for (int row = 0; row < 2; row++) {
            uint8_t *columns[2];
            find_columns(coder, row, columns);
            kernels->unweave(&coder->column_weave, columns, row_of(coder, image, 0, 2 * y + row),
                             width);
        }
    } else if (image->planar) {
        for (size_t c = 0; c < channels; c++)
            memcpy(codes[c], row_of(coder, image, c, y), lsp_channel_width(coder, c) * bytes);
    } else if (lsp_is_subsampled(&coder->format)) {
        uint8_t *const full[3] = {codes[0], coder->repeats[1], coder->repeats[2]};
        kernels->unweave(&coder->pixel_weave, full, row_of(coder, image, 0, y), width);
        for (size_t c = 1; c < channels; c++) {
            uint8_t *const columns[2] = {codes[c], coder->repeats[0]};
            kernels->unweave(&coder->column_weave, columns, full[c], (width + 1) / 2);
        }
    } else {
        kernels->unweave(&coder->pixel_weave, codes, row_of(coder, image, 0, y), width);
    }
}

bool lsp_load_row(const lsp_coder *coder, const linespiht_image *image, int y, bool narrow) {
    const bool is_luma_alone = lsp_skips_down(&coder->format, 1) && y % 2;
    const size_t channels = is_luma_alone ? 1 : coder->shape.channels;
    uint8_t *const *rows = lsp_ring_row(coder, y);
    bool is_within_depth = true;
    read_codes(coder, image, y, channels);
    for (size_t c = 0; c < channels; c++)
        is_within_depth &= coder->kernels.from_codes(
            rows[c], coder->codes[c], lsp_channel_width(coder, c), scale_of(coder), narrow);
    if (coder->shape.has_differences)
        coder->kernels.forward_colour(rows, coder->shape.width, lsp_is_mosaic(&coder->format),
                                      narrow);
    return is_within_depth;
}

static void write_codes(const lsp_coder *coder, const linespiht_image *image, int y) {
    const lsp_kernels *kernels = &coder->kernels;
    const size_t width = coder->shape.width, bytes = lsp_sample_bytes(&coder->format);
    uint8_t *const *codes = coder->codes;
    if (lsp_is_mosaic(&coder->format)) {
        for (int row = 0; row < 2; row++) {
            uint8_t *columns[2];
            if (!holds_row(image, 2 * y + row)) continue;
            find_columns(coder, row, columns);
            kernels->weave(&coder->column_weave, row_of(coder, image, 0, 2 * y + row), columns,
                           width);
        }
    } else if (image->planar) {
        for (size_t c = 0; c < coder->shape.channels; c++)
            memcpy(row_of(coder, image, c, y), codes[c], lsp_channel_width(coder, c) * bytes);
    } else if (lsp_is_subsampled(&coder->format)) {
        uint8_t *const full[3] = {codes[0], coder->repeats[1], coder->repeats[2]};
        for (size_t c = 1; c < 3; c++) {
            uint8_t *const columns[2] = {codes[c], codes[c]};
            kernels->weave(&coder->column_weave, full[c], columns, (width + 1) / 2);
        }
        kernels->weave(&coder->pixel_weave, row_of(coder, image, 0, y), full, width);
    } else {
        kernels->weave(&coder->pixel_weave, row_of(coder, image, 0, y), codes, width);
    }
}

void lsp_store_row(const lsp_coder *coder, const linespiht_image *image, int y,
                   uint8_t *const *luma, uint8_t *const *others, bool narrow) {
    const bool is_mosaic = lsp_is_mosaic(&coder->format);
    const size_t coloured = coder->shape.has_differences ? 3U + is_mosaic : 0;
    uint8_t *const *colours = coder->lows[0];
    if (!holds_row(image, y << is_mosaic) && !holds_row(image, (y << is_mosaic) + is_mosaic))
        return;
    if (coloured)
        coder->kernels.inverse_colour(colours, luma, coder->shape.width, is_mosaic, narrow);
    for (size_t c = 0; c < coder->shape.channels; c++) {
        const uint8_t *samples = (c < coloured ? colours : c ? others : luma)[c];
        coder->kernels.to_codes(coder->codes[c], samples, lsp_channel_width(coder, c),
                                scale_of(coder), narrow);
    }
    write_codes(coder, image, y);
}
