/* Counts: their order, their fields, and the planes that follow from them. */

#include "kernels/fields.h"
#include "kernels/kernels.h"
#include "kernels/plain/short_fields.h"

enum { CHILDREN = 2 * LSP_BLOCK };

void lsp_plan_pairing(lsp_pairing *plan, size_t channels) {
    *plan = (lsp_pairing){.channels = channels, .span = 16 / (2 * channels) * 2 * channels};
    for (size_t n = 0; n < plan->span; n++) {
        const size_t within = n % (2 * channels);
        const size_t by_position = n - within + within / 2 + within % 2 * channels;
        plan->by_16[true][n] = (uint8_t)by_position;
        plan->by_16[false][by_position] = (uint8_t)n;
    }
}

LSP_INLINE void reorder(uint8_t *restrict out, const uint8_t *restrict in, size_t pairs,
                        size_t channels, bool to_pairs) {
    for (size_t i = 0; i < 2 * channels * pairs; i += 2 * channels) {
        for (size_t n = 0; n < 2 * channels; n++) {
            const size_t by_position = n / 2 + n % 2 * channels;
            out[i + (to_pairs ? n : by_position)] = in[i + (to_pairs ? by_position : n)];
        }
    }
}

/* The usual numbers of channels are spelled out, so that the compiler knows the order. */
void lsp_pair_plain(const lsp_pairing *plan, uint8_t *out, const uint8_t *in, size_t pairs,
                    bool to_pairs) {
    if (plan->channels == 3)
        to_pairs ? reorder(out, in, pairs, 3, true) : reorder(out, in, pairs, 3, false);
    else if (plan->channels == 4)
        to_pairs ? reorder(out, in, pairs, 4, true) : reorder(out, in, pairs, 4, false);
    else
        reorder(out, in, pairs, plan->channels, to_pairs);
}

/* Each child's parent, for up to a block of parents. Past the last it is 0, whose children have no
 * bits. Returns the number of children. */
static size_t repeat_parents(uint8_t *restrict repeated, const uint8_t *parents, size_t left) {
    const size_t count = lsp_min_size(left, LSP_BLOCK);
    memset(repeated, 0, CHILDREN);
    for (size_t n = 0; n < count; n++) repeated[2 * n] = repeated[2 * n + 1] = parents[n];
    return 2 * count;
}

/* As many ones as an escape has bits. */
LSP_INLINE uint8_t escape_mask(uint8_t parent) {
    uint8_t mask = 0;
    for (int n = 0; n < 5; n++) mask |= lsp_only_if(lsp_has_escape_bit(parent, n), 1 << n);
    return mask;
}

/* These two do what lsp_read_count() and lsp_write_count() would, a block at a time. */
static void read_counts(uint8_t *restrict children, const uint8_t *parents, size_t count,
                        lsp_reader *drops, lsp_reader *escapes) {
    uint8_t parent[CHILDREN], lengths[CHILDREN], drop[CHILDREN] = {0}, escaped[CHILDREN] = {0};
    for (size_t first = 0; first < count; first += LSP_BLOCK, children += CHILDREN) {
        const size_t fields = repeat_parents(parent, parents + first, count - first);
        for (size_t i = 0; i < CHILDREN; i++) lengths[i] = lsp_smaller(parent[i], 2);
        lsp_read_fields(drop, lengths, fields, drops);
        for (size_t i = 0; i < CHILDREN; i++) {
            drop[i] &= lsp_only_if(parent[i] != 0, 1) | lsp_only_if(lsp_is_above(parent[i], 1), 2);
            lengths[i] = lsp_only_if(drop[i] == LSP_ESCAPE, lsp_escape_length(parent[i]));
        }
        lsp_read_fields(escaped, lengths, fields, escapes);
        for (size_t i = 0; i < CHILDREN; i++) {
            const uint8_t own = escaped[i] & escape_mask(parent[i]);
            const uint8_t dropped = (uint8_t)(parent[i] - drop[i]);
            children[i] = dropped ^ lsp_only_if(drop[i] == LSP_ESCAPE, own ^ dropped);
        }
    }
}

static void write_counts(const uint8_t *children, const uint8_t *parents, size_t count,
                         lsp_writer *drops, lsp_writer *escapes) {
    uint8_t parent[CHILDREN], values[2][CHILDREN], lengths[2][CHILDREN];
    for (size_t first = 0; first < count; first += LSP_BLOCK, children += CHILDREN) {
        const size_t fields = repeat_parents(parent, parents + first, count - first);
        for (size_t i = 0; i < CHILDREN; i++) {
            const uint8_t drop = lsp_smaller(lsp_excess(parent[i], children[i]), LSP_ESCAPE);
            values[0][i] = drop;
            lengths[0][i] = lsp_smaller(parent[i], 2);
            values[1][i] = lsp_only_if(drop == LSP_ESCAPE, children[i]);
            lengths[1][i] = lsp_only_if(drop == LSP_ESCAPE, lsp_escape_length(parent[i]));
        }
        lsp_write_fields(drops, values[0], lengths[0], fields);
        lsp_write_fields(escapes, values[1], lengths[1], fields);
    }
}

static void find_counts(const lsp_groups *groups, size_t first, size_t end, int step) {
    const uint8_t *restrict peaks = groups->peaks;
    uint8_t *restrict counts = groups->counts;
    for (size_t g = first; g < end; g++) counts[g] = lsp_count_at(peaks[g], (uint8_t)step);
}

static void find_planes(const lsp_groups *groups, size_t first, size_t end, int step,
                        int magnitude_bits) {
    const uint8_t *restrict gains = groups->gains, *restrict counts = groups->counts;
    uint8_t *restrict planes = groups->planes, *restrict steps = groups->steps;
    /* One is added to both, since the step may be -1. */
    const uint8_t own_step = (uint8_t)(step + 1), most = (uint8_t)magnitude_bits;
    for (size_t g = first; g < end; g++) {
        const uint8_t gain = (uint8_t)(gains[g] + 1);
        const uint8_t above = lsp_excess(own_step, gain), below = lsp_excess(gain, own_step);
        planes[g] = lsp_smaller(lsp_excess(counts[g], below >> 1), lsp_excess(most, above >> 1));
        steps[g] = above;
    }
}

void lsp_use_plain_counts(lsp_kernels *kernels) {
    kernels->pair = lsp_pair_plain;
    kernels->read_counts = read_counts;
    kernels->write_counts = write_counts;
    kernels->find_counts = find_counts;
    kernels->find_planes = find_planes;
}
