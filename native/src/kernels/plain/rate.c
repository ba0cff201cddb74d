/* Exponents, and the bits that follow from them at any step. The arithmetic stays in bytes and has
 * no branch, so that a compiler can use vectors for it. */

#include <stdlib.h>

#include "kernels/fields.h"
#include "kernels/samples.h"

/* A float's exponent and the top bit of its fraction count half octaves. */
LSP_INLINE uint8_t exponent_of(int32_t coefficient, uint8_t gain) {
    const float magnitude = (float)abs(coefficient);
    uint32_t bits;
    memcpy(&bits, &magnitude, sizeof bits);
    return coefficient ? (uint8_t)((bits >> 22) - 253 + gain) : 0;
}

LSP_INLINE uint8_t larger(uint8_t a, uint8_t b) { return a > b ? a : b; }

LSP_INLINE void fill_exponents(const lsp_groups *groups, const void *restrict coefficients,
                               bool narrow) {
    const uint8_t *restrict gains = groups->gains;
    uint8_t *restrict a = groups->exponents[0], *restrict b = groups->exponents[1];
    uint8_t *restrict c = groups->exponents[2], *restrict d = groups->exponents[3];
    uint8_t *restrict peaks = groups->peaks;
    const ptrdiff_t count = (ptrdiff_t)groups->count;
    for (ptrdiff_t g = 0; g < count; g++) {
        a[g] = exponent_of(lsp_get(coefficients, 4 * g, narrow), gains[g]);
        b[g] = exponent_of(lsp_get(coefficients, 4 * g + 1, narrow), gains[g]);
        c[g] = exponent_of(lsp_get(coefficients, 4 * g + 2, narrow), gains[g]);
        d[g] = exponent_of(lsp_get(coefficients, 4 * g + 3, narrow), gains[g]);
        peaks[g] = larger(larger(a[g], b[g]), larger(c[g], d[g]));
    }
}

static void find_exponents(const lsp_groups *groups, const void *coefficients, bool narrow) {
    narrow ? fill_exponents(groups, coefficients, true)
           : fill_exponents(groups, coefficients, false);
}

LSP_INLINE uint8_t count_at(uint8_t peak, uint8_t step) {
    return (uint8_t)(larger(peak, step) - step + 1) >> 1;
}

/* At least the magnitudes and signs. A coefficient is not zero if it reaches the step below. */
LSP_INLINE uint8_t own_bits(const lsp_groups *groups, size_t g, uint8_t step) {
    const uint8_t count = count_at(groups->peaks[g], step), least = larger(step, 1);
    uint8_t signs = 0;
    for (int i = 0; i < LSP_GROUP; i++) signs += groups->exponents[i][g] >= least;
    return (uint8_t)(count * groups->sizes[g] + (count ? signs : 0));
}

LSP_INLINE uint8_t count_bits(uint8_t parent, bool is_escape) {
    const uint8_t escape =
        (parent > 3) + (parent > 4) + (parent > 6) + (parent > 10) + (parent > 18);
    return (uint8_t)((parent < 2 ? parent : 2) + (is_escape ? escape : 0));
}

LSP_INLINE bool escapes(uint8_t parent, uint8_t count) {
    return parent >= (uint8_t)(count + LSP_ESCAPE);
}

static lsp_cost measure(const lsp_groups *groups, int step) {
    const lsp_groups own = *groups;
    lsp_cost cost = {0, 0};
    for (size_t g = 0; g < own.count; g++) {
        const uint8_t peak = own.peaks[g], parent_peak = own.parent_peaks[g];
        const uint8_t count = count_at(peak, (uint8_t)step);
        const uint8_t parent = count_at(parent_peak, (uint8_t)step);
        const uint8_t bits = own_bits(&own, g, (uint8_t)step);
        /* At no step is there a drop of three between peaks that are less than five apart. */
        cost.most += (uint8_t)(bits + count_bits(parent, parent_peak >= (uint8_t)(peak + 5)));
        cost.bits += (uint8_t)(bits + count_bits(parent, escapes(parent, count)));
    }
    return cost;
}

static void price(const lsp_groups *groups, int step, uint8_t *restrict own,
                  uint8_t *restrict owed) {
    const lsp_groups all = *groups;
    const uint8_t coarse = (uint8_t)step, fine = (uint8_t)(step - 1);
    for (size_t g = 0; g < all.count; g++) {
        const uint8_t count = count_at(all.peaks[g], coarse);
        const uint8_t before = count_at(all.parent_peaks[g], coarse);
        const uint8_t after = count_at(all.parent_peaks[g], fine);
        own[g] = (uint8_t)(own_bits(&all, g, fine) - own_bits(&all, g, coarse));
        owed[g] = (uint8_t)(count_bits(after, escapes(after, count)) -
                            count_bits(before, escapes(before, count)));
    }
}

void lsp_use_plain_rate(lsp_kernels *kernels) {
    kernels->find_exponents = find_exponents;
    kernels->measure = measure;
    kernels->price = price;
}
