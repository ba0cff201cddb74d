/* From a segment's bytes to its coefficients. This is where bytes from outside are parsed: each run
 * is copied to a buffer of the coder's, and nothing else looks at the caller's memory. */

#include "kernels/fields.h"
#include "onepass/coder.h"

static void open_runs(const lsp_coder *coder, const lsp_header *header, lsp_bytes segment,
                      lsp_reader runs[LSP_RUNS]) {
    lsp_bytes rest = lsp_tail(segment, coder->shape.header_bytes);
    for (int run = 0; run < LSP_RUNS; run++) {
        const size_t room = run == LSP_MAGNITUDES ? coder->run_room : coder->groups.count;
        const lsp_bytes bytes = lsp_head(lsp_head(rest, header->lengths[run]), room);
        if (bytes.size) memcpy(coder->runs[run], bytes.data, bytes.size);
        memset(coder->runs[run] + bytes.size, 0, LSP_SLACK);
        runs[run] = (lsp_reader){coder->runs[run], 0, 8 * bytes.size};
        rest = lsp_tail(rest, header->lengths[run]);
    }
}

static void read_roots(const lsp_coder *coder, const lsp_band *band, int bits,
                       lsp_reader *escapes) {
    uint8_t *counts = coder->groups.counts + band->first_group;
    const size_t channels = band->channels, positions = band->positions;
    lsp_reader reader = *escapes;
    for (size_t x = 0; x < positions; x += 2) {
        for (size_t c = 0; c < channels; c++) {
            counts[x * channels + c] = (uint8_t)lsp_read(&reader, bits);
            if (x + 1 < positions)
                counts[(x + 1) * channels + c] = (uint8_t)lsp_read(&reader, bits);
            lsp_hold(&reader);
        }
    }
    *escapes = reader;
}

static void read_children(const lsp_coder *coder, const lsp_band *band, lsp_reader runs[LSP_RUNS]) {
    const uint8_t *parents = lsp_parents_of(coder, band, coder->groups.counts);
    const size_t with_two = band->positions / 2 * band->channels;
    lsp_reader *drops = &runs[LSP_DROPS], *escapes = &runs[LSP_ESCAPES];
    coder->kernels.read_counts(coder->paired, parents, with_two, drops, escapes);
    for (size_t n = with_two; band->positions % 2 && n < with_two + band->channels; n++)
        coder->paired[2 * n] = lsp_read_count(parents[n], drops, escapes);
    lsp_from_pairs(coder, band, coder->groups.counts);
}

bool lsp_read_segment(const lsp_coder *coder, lsp_bytes segment, bool narrow) {
    const lsp_layout *layout = coder->layout;
    const lsp_header header = lsp_read_header(&coder->shape, segment);
    lsp_reader runs[LSP_RUNS];
    open_runs(coder, &header, segment, runs);
    for (int number = 0; number < layout->band_count; number++) {
        const lsp_band *band = &layout->bands[number];
        if (number < LSP_ROOT_BANDS)
            read_roots(coder, band, lsp_root_bits(layout->top_step, header.step),
                       &runs[LSP_ESCAPES]);
        else if (band->channels)
            read_children(coder, band, runs);
    }
    lsp_find_planes(coder, &header);
    return coder->kernels.read_groups(&coder->groups, coder->coefficients, &runs[LSP_SIGNS],
                                      &runs[LSP_MAGNITUDES], narrow);
}
