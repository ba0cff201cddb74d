/* The twins of the kernels that work on a byte for each group, for vectors of either size. Include
 * avx2.h or avx512.h first. */

#ifndef LSP_X86_RATE_H
#define LSP_X86_RATE_H

#include "kernels/fields.h"

/* A float's exponent and the top bit of its fraction count half octaves, from 253 for a half. */
VECTOR vec half_octaves(vec magnitudes) {
    return shift_down_unsigned(as_floats(magnitudes), 22, false);
}

VECTOR vec exponents_16(const uint8_t *coefficients, bool narrow) {
    const vec first = absolute(load(coefficients), narrow);
    vec found;
    if (narrow)
        found = half_octaves(first & each(0xffff, false)) |
                shift_up(half_octaves(shift_down_unsigned(first, 16, false)), 16, false);
    else
        found = pack(half_octaves(first),
                     half_octaves(absolute(load(coefficients + VECTOR_BYTES), false)), false);
    return excess_16(found, each(253, true));
}

VECTOR void fill_exponents(lsp_groups groups, const uint8_t *coefficients, bool narrow) {
    const size_t stride = VECTOR_BYTES / 2 * lsp_sample_size(narrow);
    for (size_t g = 0; g < groups.count; g += VECTOR_BYTES) {
        vec found[LSP_GROUP], peak = zeros();
        for (int n = 0; n < LSP_GROUP; n++, coefficients += 2 * stride)
            found[n] = pack(exponents_16(coefficients, narrow),
                            exponents_16(coefficients + stride, narrow), true);
        deal_8(found);
        const vec gain = load(groups.gains + g);
        for (int n = 0; n < LSP_GROUP; n++) {
            const vec exponent = add_8(found[n], gain & above_8(found[n], zeros()));
            store(groups.exponents[n] + g, exponent);
            peak = max_8(peak, exponent);
        }
        store(groups.peaks + g, peak);
    }
}

static TARGET void find_exponents(const lsp_groups *groups, const void *coefficients, bool narrow) {
    narrow ? fill_exponents(*groups, coefficients, true)
           : fill_exponents(*groups, coefficients, false);
}

VECTOR vec count_at(vec peak, int step) { return half_up_8(excess_8(peak, each_8(step))); }

/* No product passes a byte, so each lane of 16 bits can make two. */
VECTOR vec products_8(vec a, vec b) {
    const vec low = each(0xff, true);
    return (multiply_16(a, b) & low) | multiply_16(a & ~low, shift_down_unsigned(b, 8, true));
}

VECTOR vec own_bits(const lsp_groups *groups, size_t g, vec count, int step) {
    const vec too_small = each_8(lsp_max(step, 1) - 1), sizes = load(groups->sizes + g);
    vec less_signs = zeros();
    for (int n = 0; n < LSP_GROUP; n++)
        less_signs = add_8(less_signs, above_8(load(groups->exponents[n] + g), too_small));
    return subtract_8(products_8(count, sizes), less_signs & above_8(count, zeros()));
}

/* The table goes by half the parent's count, rounded up, and tells apart all widths above 1. */
VECTOR vec escape_bits(vec parent) {
    const vec widths = each_128(_mm_setr_epi8(0, 0, 1, 2, 3, 3, 4, 4, 4, 4, 5, 5, 5, 5, 5, 5));
    return min_8(pick_8(widths, half_up_8(parent)), excess_8(parent, each_8(3)));
}

VECTOR vec escapes(vec parent, vec count) { return above_8(parent, add_8(count, each_8(2))); }
VECTOR vec drop_bits(vec parent) { return min_8(parent, each_8(2)); }

VECTOR uint64_t total(vec sums) {
    uint64_t lanes[VECTOR_BYTES / 8], all = 0;
    store(lanes, sums);
    for (int n = 0; n < VECTOR_BYTES / 8; n++) all += lanes[n];
    return all;
}

static TARGET lsp_cost measure(const lsp_groups *groups, int step) {
    const lsp_groups all = *groups;
    vec bits = zeros(), most = zeros();
    for (size_t g = 0; g < all.count; g += VECTOR_BYTES) {
        const vec peak = load(all.peaks + g), parent_peak = load(all.parent_peaks + g);
        const vec count = count_at(peak, step), parent = count_at(parent_peak, step);
        const vec certain = add_8(own_bits(&all, g, count, step), drop_bits(parent));
        const vec escape = escape_bits(parent),
                  may_escape = above_8(parent_peak, add_8(peak, each_8(4)));
        bits = add(bits, sums_of_8(add_8(certain, escape & escapes(parent, count))), false);
        most = add(most, sums_of_8(add_8(certain, escape & may_escape)), false);
    }
    return (lsp_cost){(uint32_t)total(bits), (uint32_t)total(most)};
}

/* A vector of groups at one step. Two steps on, each count is one less, and so the same ones escape
 * for as long as an escape has any bits. */
typedef struct tally {
    vec parent, magnitudes;
    vec parent_limit; /* a larger parent makes the count no longer: 2 unless it escapes */
} tally;

VECTOR tally tally_at(vec peak, vec parent_peak, vec sizes, int step) {
    const vec count = count_at(peak, step), parent = count_at(parent_peak, step);
    return (tally){parent, products_8(count, sizes),
                   (escapes(parent, count) | each_8(2)) & each_8(15)};
}

/* A drop and an escape, but for the escape's fifth bit. */
VECTOR vec short_count_bits(tally now) {
    const vec bits = each_128(_mm_setr_epi8(0, 1, 2, 2, 3, 4, 4, 5, 5, 5, 5, 6, 6, 6, 6, 6));
    return pick_8(bits, min_8(now.parent, now.parent_limit));
}

/* Only the deepest pictures have any. */
VECTOR void add_fifth_bits(vec *sums, tally now, int parity) {
    const vec one = each_8(1), is_escape = above_8(now.parent_limit, each_8(2));
    vec pairs = excess_8(now.parent, each_8(LSP_ESCAPE + 15)) & is_escape;
    for (; !is_zero(pairs); sums++, pairs = excess_8(pairs, one))
        *sums = add(*sums, sums_of_8(min_8(pairs, one)) << 32 * parity, false);
}

static TARGET void measure_steps(const lsp_groups *groups, uint32_t bits[LINESPIHT_STEPS]) {
    const lsp_groups all = *groups;
    const vec one = each_8(1);
    vec sums[LINESPIHT_STEPS / 2] = {0}; /* two steps in each */
    for (size_t g = 0; g < all.count; g += VECTOR_BYTES) {
        const vec peak = load(all.peaks + g), parent_peak = load(all.parent_peaks + g);
        const vec sizes = load(all.sizes + g);
        tally by_parity[2] = {tally_at(peak, parent_peak, sizes, 0),
                              tally_at(peak, parent_peak, sizes, 1)};
        for (int parity = 0; parity < 2; parity++) add_fifth_bits(sums, by_parity[parity], parity);
        /* Each coefficient has a sign at the steps below this. */
        vec signed_for[LSP_GROUP], step = zeros();
        for (int n = 0; n < LSP_GROUP; n++) {
            const vec exponent = load(all.exponents[n] + g);
            signed_for[n] = min_8(add_8(exponent, min_8(exponent, one)), peak);
        }
        for (int pair = 0; pair < LINESPIHT_STEPS / 2; pair++) {
            vec found[2];
            if (is_zero(by_parity[0].parent | by_parity[0].magnitudes)) break;
            for (int parity = 0; parity < 2; parity++, step = add_8(step, one)) {
                tally *now = &by_parity[parity];
                vec own = add_8(now->magnitudes, short_count_bits(*now));
                for (int n = 0; n < LSP_GROUP; n++)
                    own = subtract_8(own, above_8(signed_for[n], step));
                found[parity] = sums_of_8(own);
                now->parent = excess_8(now->parent, one);
                now->magnitudes = excess_8(now->magnitudes, sizes);
            }
            sums[pair] = add(sums[pair], found[0] | found[1] << 32, false);
        }
    }
    for (int pair = 0; pair < LINESPIHT_STEPS / 2; pair++) {
        const uint64_t both = total(sums[pair]);
        bits[2 * pair] = (uint32_t)both;
        bits[2 * pair + 1] = (uint32_t)(both >> 32);
    }
}

VECTOR vec count_bits(vec parent, vec count) {
    return add_8(drop_bits(parent), escape_bits(parent) & escapes(parent, count));
}

static TARGET void price(const lsp_groups *groups, int step, uint8_t *own, uint8_t *owed) {
    const lsp_groups all = *groups;
    for (size_t g = 0; g < all.count; g += VECTOR_BYTES) {
        const vec peak = load(all.peaks + g), parent_peak = load(all.parent_peaks + g);
        const vec count = count_at(peak, step);
        const vec finer = own_bits(&all, g, count_at(peak, step - 1), step - 1);
        store(own + g, subtract_8(finer, own_bits(&all, g, count, step)));
        store(owed + g, subtract_8(count_bits(count_at(parent_peak, step - 1), count),
                                   count_bits(count_at(parent_peak, step), count)));
    }
}

static TARGET void find_counts(const lsp_groups *groups, size_t first, size_t end, int step) {
    const lsp_groups all = *groups;
    for (size_t g = first; g < end; g += VECTOR_BYTES)
        store(all.counts + g, count_at(load(all.peaks + g), step));
}

VECTOR vec half_down_8(vec a) { return shift_down_unsigned(a, 1, true) & each_8(127); }

static TARGET void find_planes(const lsp_groups *groups, size_t first, size_t end, int step,
                               int magnitude_bits) {
    const lsp_groups all = *groups;
    /* One is added to both, since the step may be -1. */
    const vec own_step = each_8(step + 1), most = each_8(magnitude_bits);
    for (size_t g = first; g < end; g += VECTOR_BYTES) {
        const vec gain = add_8(load(all.gains + g), each_8(1));
        const vec above = excess_8(own_step, gain), below = excess_8(gain, own_step);
        store(all.planes + g, min_8(excess_8(load(all.counts + g), half_down_8(below)),
                                    excess_8(most, half_down_8(above))));
        store(all.steps + g, above);
    }
}

static void use_rate(lsp_kernels *kernels) {
    kernels->find_exponents = find_exponents;
    kernels->measure = measure;
    kernels->measure_steps = measure_steps;
    kernels->price = price;
    kernels->find_counts = find_counts;
    kernels->find_planes = find_planes;
}

#endif
