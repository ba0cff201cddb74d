/* From a segment's coefficients and its step to its bytes. */

#include "kernels/fields.h"
#include "onepass/coder.h"

static void write_roots(const lsp_coder *coder, const lsp_band *band, int bits,
                        lsp_writer *escapes) {
    const uint8_t *counts = coder->groups.counts + band->first_group;
    const size_t channels = band->channels, positions = band->positions;
    lsp_writer writer = *escapes;
    for (size_t x = 0; x < positions; x += 2) {
        for (size_t c = 0; c < channels; c++) {
            lsp_write(&writer, counts[x * channels + c], (unsigned)bits);
            if (x + 1 < positions)
                lsp_write(&writer, counts[(x + 1) * channels + c], (unsigned)bits);
        }
    }
    *escapes = writer;
}

static void write_children(const lsp_coder *coder, const lsp_band *band,
                           lsp_writer runs[LSP_RUNS]) {
    const uint8_t *parents = lsp_parents_of(coder, band, coder->groups.counts);
    const size_t with_two = band->positions / 2 * band->channels;
    lsp_writer *drops = &runs[LSP_DROPS], *escapes = &runs[LSP_ESCAPES];
    lsp_to_pairs(coder, band, coder->groups.counts);
    coder->kernels.write_counts(coder->paired, parents, with_two, drops, escapes);
    for (size_t n = with_two; band->positions % 2 && n < with_two + band->channels; n++)
        lsp_write_count(coder->paired[2 * n], parents[n], drops, escapes);
}

size_t lsp_write_segment(const lsp_coder *coder, lsp_header header, uint8_t *segment) {
    const lsp_layout *layout = coder->layout;
    const lsp_groups *groups = &coder->groups;
    const size_t finer = lsp_groups_before(layout, header.switch_point);
    if (finer) coder->kernels.find_counts(groups, 0, finer, header.step - 1);
    coder->kernels.find_counts(groups, finer, groups->count, header.step);
    lsp_find_planes(coder, &header);

    lsp_writer runs[LSP_RUNS];
    for (int run = 0; run < LSP_RUNS; run++) runs[run] = (lsp_writer){coder->runs[run], 0, 0};
    for (int number = 0; number < layout->band_count; number++) {
        const lsp_band *band = &layout->bands[number];
        if (number < LSP_ROOT_BANDS)
            write_roots(coder, band, lsp_root_bits(layout->top_step, header.step),
                        &runs[LSP_ESCAPES]);
        else if (band->channels)
            write_children(coder, band, runs);
    }
    coder->kernels.write_groups(groups, coder->coefficients, &runs[LSP_SIGNS],
                                &runs[LSP_MAGNITUDES], coder->narrow);

    size_t size = coder->shape.header_bytes;
    for (int run = 0; run < LSP_RUNS; run++) {
        const size_t length = lsp_written(&runs[run], coder->runs[run]);
        memcpy(segment + size, coder->runs[run], length);
        header.lengths[run] = length;
        size += length;
    }
    lsp_write_header(&coder->shape, header, segment);
    return size;
}
