/* Exponents, and the bits that follow from them at any step. The arithmetic stays in bytes and has
 * no branch, so that a compiler can use vectors for it. */

#include "kernels/fields.h"
#include "kernels/samples.h"

/* A float's exponent and the top bit of its fraction count half octaves, from 253 for a half. */
LSP_INLINE uint8_t half_octaves(int32_t coefficient) {
    const float value = (float)coefficient;
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    const int16_t found = (int16_t)((bits >> 22 & 511) - 253);
    return (uint8_t)(found > 0 ? found : 0);
}

LSP_INLINE void fill_exponents(const lsp_groups *groups, size_t first, const void *coefficients,
                               bool narrow) {
    const uint8_t *gains = groups->gains + first;
    uint8_t found[LSP_BLOCK * LSP_GROUP], exponents[LSP_GROUP][LSP_BLOCK], peaks[LSP_BLOCK];
    for (ptrdiff_t i = 0; i < LSP_BLOCK * LSP_GROUP; i++)
        found[i] = half_octaves(lsp_get(coefficients, (ptrdiff_t)first * LSP_GROUP + i, narrow));
    for (size_t g = 0; g < LSP_BLOCK; g++) {
        uint8_t peak = 0;
        for (size_t i = 0; i < LSP_GROUP; i++) {
            const uint8_t own = found[LSP_GROUP * g + i];
            exponents[i][g] = (uint8_t)(own + lsp_only_if(own != 0, gains[g]));
            peak = lsp_larger(peak, exponents[i][g]);
        }
        peaks[g] = peak;
    }
    for (size_t i = 0; i < LSP_GROUP; i++)
        memcpy(groups->exponents[i] + first, exponents[i], LSP_BLOCK);
    memcpy(groups->peaks + first, peaks, LSP_BLOCK);
}

static void find_exponents(const lsp_groups *groups, const void *coefficients, bool narrow) {
    for (size_t first = 0; first < groups->count; first += LSP_BLOCK)
        narrow ? fill_exponents(groups, first, coefficients, true)
               : fill_exponents(groups, first, coefficients, false);
}

/* At least the magnitudes and signs. A coefficient is not zero if it reaches the step below. */
LSP_INLINE uint8_t own_bits(const lsp_groups *groups, size_t g, uint8_t step) {
    const uint8_t count = lsp_count_at(groups->peaks[g], step), too_small = lsp_excess(step, 1);
    uint8_t signs = 0;
    for (int i = 0; i < LSP_GROUP; i++) signs += lsp_is_above(groups->exponents[i][g], too_small);
    return (uint8_t)(count * groups->sizes[g] + lsp_only_if(count != 0, signs));
}

LSP_INLINE uint8_t count_bits(uint8_t parent, bool is_escape) {
    return (uint8_t)(lsp_smaller(parent, 2) + lsp_only_if(is_escape, lsp_escape_length(parent)));
}

LSP_INLINE bool escapes(uint8_t parent, uint8_t count) {
    return lsp_is_above(parent, (uint8_t)(count + LSP_ESCAPE - 1));
}

LSP_INLINE lsp_cost block_cost(const lsp_groups *groups, size_t first, uint8_t step) {
    uint16_t bits = 0, most = 0;
    for (size_t n = 0; n < LSP_BLOCK; n++) {
        const uint8_t peak = groups->peaks[first + n],
                      parent_peak = groups->parent_peaks[first + n];
        const uint8_t count = lsp_count_at(peak, step), parent = lsp_count_at(parent_peak, step);
        const uint8_t own = own_bits(groups, first + n, step);
        /* At no step is there a drop of three between peaks that are less than five apart. */
        most += (uint8_t)(own + count_bits(parent, lsp_is_above(parent_peak, (uint8_t)(peak + 4))));
        bits += (uint8_t)(own + count_bits(parent, escapes(parent, count)));
    }
    return (lsp_cost){bits, most};
}

static lsp_cost measure(const lsp_groups *groups, int step) {
    lsp_cost cost = {0, 0};
    for (size_t first = 0; first < groups->count; first += LSP_BLOCK) {
        const lsp_cost found = block_cost(groups, first, (uint8_t)step);
        cost.bits += found.bits;
        cost.most += found.most;
    }
    return cost;
}

/* A block that has no bits at one step has none at a coarser one. */
static void measure_steps(const lsp_groups *groups, uint32_t bits[LINESPIHT_STEPS]) {
    memset(bits, 0, LINESPIHT_STEPS * sizeof *bits);
    for (size_t first = 0; first < groups->count; first += LSP_BLOCK) {
        for (uint8_t step = 0; step < LINESPIHT_STEPS; step++) {
            const uint32_t found = block_cost(groups, first, step).bits;
            if (!found) break;
            bits[step] += found;
        }
    }
}

static void price(const lsp_groups *groups, int step, uint8_t *restrict own,
                  uint8_t *restrict owed) {
    const lsp_groups all = *groups;
    const uint8_t coarse = (uint8_t)step, fine = (uint8_t)(step - 1);
    for (size_t g = 0; g < all.count; g++) {
        const uint8_t count = lsp_count_at(all.peaks[g], coarse);
        const uint8_t before = lsp_count_at(all.parent_peaks[g], coarse);
        const uint8_t after = lsp_count_at(all.parent_peaks[g], fine);
        own[g] = (uint8_t)(own_bits(&all, g, fine) - own_bits(&all, g, coarse));
        owed[g] = (uint8_t)(count_bits(after, escapes(after, count)) -
                            count_bits(before, escapes(before, count)));
    }
}

void lsp_use_plain_rate(lsp_kernels *kernels) {
    kernels->find_exponents = find_exponents;
    kernels->measure = measure;
    kernels->measure_steps = measure_steps;
    kernels->price = price;
}
