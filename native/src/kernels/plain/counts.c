/* Counts: their order, their fields, and the planes that follow from them. */

#include "kernels/fields.h"
#include "kernels/kernels.h"

void lsp_plan_pairing(lsp_pairing *plan, size_t channels) {
    *plan = (lsp_pairing){.channels = channels, .span = 16 / (2 * channels) * 2 * channels};
    for (size_t n = 0; n < plan->span; n++) {
        const size_t within = n % (2 * channels);
        const size_t by_position = n - within + within / 2 + within % 2 * channels;
        plan->by_16[true][n] = (uint8_t)by_position;
        plan->by_16[false][by_position] = (uint8_t)n;
    }
}

void lsp_pair_plain(const lsp_pairing *plan, uint8_t *out, const uint8_t *in, size_t pairs,
                    bool to_pairs) {
    const size_t channels = plan->channels, stride = 2 * channels;
    for (size_t n = 0; n < stride; n++) {
        const size_t by_position = n / 2 + n % 2 * channels;
        const size_t to = to_pairs ? n : by_position, from = to_pairs ? by_position : n;
        for (size_t i = 0; i < pairs * stride; i += stride) out[i + to] = in[i + from];
    }
}

static void read_counts(uint8_t *children, const uint8_t *parents, size_t count, lsp_reader *drops,
                        lsp_reader *escapes) {
    lsp_reader own_drops = *drops, own_escapes = *escapes;
    for (size_t i = 0; i < count; i++) {
        const int parent = parents[i];
        children[2 * i] = lsp_read_count(parent, &own_drops, &own_escapes);
        children[2 * i + 1] = lsp_read_count(parent, &own_drops, &own_escapes);
    }
    *drops = own_drops;
    *escapes = own_escapes;
}

static void write_counts(const uint8_t *children, const uint8_t *parents, size_t count,
                         lsp_writer *drops, lsp_writer *escapes) {
    lsp_writer own_drops = *drops, own_escapes = *escapes;
    for (size_t i = 0; i < 2 * count; i++)
        lsp_write_count(children[i], parents[i / 2], &own_drops, &own_escapes);
    *drops = own_drops;
    *escapes = own_escapes;
}

static void find_counts(const lsp_groups *groups, size_t first, size_t end, int step) {
    const uint8_t *restrict peaks = groups->peaks;
    uint8_t *restrict counts = groups->counts;
    for (size_t g = first; g < end; g++) counts[g] = (uint8_t)lsp_count(peaks[g], step);
}

static void find_planes(const lsp_groups *groups, size_t first, size_t end, int step,
                        int magnitude_bits) {
    const uint8_t *restrict gains = groups->gains, *restrict counts = groups->counts;
    uint8_t *restrict planes = groups->planes, *restrict steps = groups->steps;
    for (size_t g = first; g < end; g++) {
        const int16_t band_step = (int16_t)(step - gains[g]);
        const int above = lsp_max(band_step, 0), below = above - band_step;
        planes[g] = (uint8_t)lsp_max(0, lsp_min(counts[g] - below / 2, magnitude_bits - above / 2));
        steps[g] = (uint8_t)above;
    }
}

void lsp_use_plain_counts(lsp_kernels *kernels) {
    kernels->pair = lsp_pair_plain;
    kernels->read_counts = read_counts;
    kernels->write_counts = write_counts;
    kernels->find_counts = find_counts;
    kernels->find_planes = find_planes;
}
