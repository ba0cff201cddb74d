#include "onepass/header.h"

/* The bits of a drop and an escape. */
enum { LONGEST_COUNT = 2 + 5 };

lsp_header lsp_read_header(const lsp_shape *shape, lsp_bytes segment) {
    const lsp_bytes bytes = lsp_head(segment, shape->header_bytes);
    const int first = bytes.size ? bytes.data[0] : 0;
    uint64_t fields[4] = {0};
    for (size_t i = bytes.size; i > 1; i--)
        for (int n = 0; n < 4; n++) fields[n] = fields[n] << 2 | (bytes.data[i - 1] >> 2 * n & 3);
    if (shape->fraction_bits)
        return (lsp_header){first, fields[0], {fields[1], fields[2], fields[3], UINT64_MAX}};
    return (lsp_header){0, 0, {fields[1], fields[2], fields[3], 256 * fields[0] + (uint64_t)first}};
}

void lsp_write_header(const lsp_shape *shape, lsp_header header, uint8_t *segment) {
    const uint64_t *lengths = header.lengths;
    const bool is_lossless = !shape->fraction_bits;
    const uint64_t fields[4] = {is_lossless ? lengths[LSP_MAGNITUDES] / 256 : header.switch_point,
                                lengths[LSP_DROPS], lengths[LSP_ESCAPES], lengths[LSP_SIGNS]};
    segment[0] = is_lossless ? (uint8_t)lengths[LSP_MAGNITUDES] : (uint8_t)header.step;
    for (size_t i = 1; i < shape->header_bytes; i++) {
        uint64_t byte = 0;
        for (int n = 0; n < 4; n++) byte |= (fields[n] >> 2 * (i - 1) & 3) << 2 * n;
        segment[i] = (uint8_t)byte;
    }
}

uint64_t lsp_lossless_size(const linespiht_format *format, lsp_bytes segment) {
    const lsp_shape shape = lsp_shape_of(format);
    const lsp_header header = lsp_read_header(&shape, segment);
    uint64_t size = shape.header_bytes;
    for (int run = 0; run < LSP_RUNS; run++) size += header.lengths[run];
    return size;
}

uint64_t lsp_lossless_bound(const linespiht_format *format, uint32_t image_rows) {
    const lsp_shape shape = lsp_shape_of(format);
    const lsp_layout layout = lsp_layout_of(format, image_rows, NULL);
    const uint64_t coefficients = (uint64_t)layout.rows * shape.width;
    const uint64_t bits = coefficients * (uint64_t)(shape.magnitude_bits + 1) +
                          (uint64_t)layout.position_count * LONGEST_COUNT;
    return shape.header_bytes + shape.channels * bits / 8 + LSP_RUNS;
}
