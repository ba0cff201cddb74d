/* The twins of plain/transform.c, for vectors of either size. Include avx2.h or avx512.h first.
 * Loops count bytes, so that one serves narrow and wide samples. */

#ifndef LSP_X86_TRANSFORM_H
#define LSP_X86_TRANSFORM_H

VECTOR bool centre(uint8_t *samples, const uint8_t *codes, size_t count, lsp_scale scale,
                   bool is_deep, bool narrow) {
    const size_t size = lsp_sample_size(narrow);
    const vec middle = each(1 << (scale.depth - 1 + scale.fraction_bits), narrow);
    vec all = zeros();
    for (size_t i = 0; i < count; i += VECTOR_BYTES / size) {
        const vec code = is_deep ? widen_16(codes + 2 * i, narrow) : widen_8(codes + i, narrow);
        store(samples + i * size,
              subtract(shift_up(code, scale.fraction_bits, narrow), middle, narrow));
        all |= code;
    }
    return is_zero(shift_down_unsigned(all, scale.depth, narrow));
}

static TARGET bool from_codes(void *samples, const void *codes, size_t count, lsp_scale scale,
                              bool narrow) {
    if (scale.depth > 8)
        return narrow ? centre(samples, codes, count, scale, true, true)
                      : centre(samples, codes, count, scale, true, false);
    return narrow ? centre(samples, codes, count, scale, false, true)
                  : centre(samples, codes, count, scale, false, false);
}

VECTOR vec rounded(vec sample, lsp_scale scale, bool narrow) {
    const int shift = scale.fraction_bits, to_even = shift > 0;
    const vec offset = each((1 << (scale.depth - 1 + shift)) + (1 << shift) / 2 - to_even, narrow);
    const vec is_odd = shift_down(sample, shift, narrow) & each(to_even, narrow);
    return shift_down(add_saturating(sample, add(offset, is_odd, narrow), narrow), shift, narrow);
}

/* A vector of codes of 16 bits. Narrow ones may still be out of range. */
VECTOR vec rounded_16(const uint8_t *samples, size_t i, lsp_scale scale, bool narrow) {
    if (narrow) return rounded(load(samples + 2 * i), scale, true);
    const vec first = rounded(load(samples + 4 * i), scale, false);
    const vec second = rounded(load(samples + 4 * i + VECTOR_BYTES), scale, false);
    return min_unsigned(pack(first, second, false), each((1 << scale.depth) - 1, true), true);
}

VECTOR void saturate(uint8_t *codes, const uint8_t *samples, size_t count, lsp_scale scale,
                     bool narrow) {
    const int top = (1 << scale.depth) - 1;
    if (scale.depth > 8) {
        for (size_t i = 0; i < count; i += VECTOR_BYTES / 2) {
            vec code = rounded_16(samples, i, scale, narrow);
            if (narrow)
                code = min_unsigned(code & ~shift_down(code, 15, true), each(top, true), true);
            store(codes + 2 * i, code);
        }
    } else {
        for (size_t i = 0; i < count; i += VECTOR_BYTES) {
            const vec first = rounded_16(samples, i, scale, narrow);
            const vec second = rounded_16(samples, i + VECTOR_BYTES / 2, scale, narrow);
            store(codes + i, min_8(pack(first, second, true), each_8(top)));
        }
    }
}

static TARGET void to_codes(void *codes, const void *samples, size_t count, lsp_scale scale,
                            bool narrow) {
    narrow ? saturate(codes, samples, count, scale, true)
           : saturate(codes, samples, count, scale, false);
}

VECTOR vec quarter(vec a, bool narrow) {
    return narrow ? quarter_16(a) : shift_down(add(a, each(2, false), false), 2, false);
}

VECTOR void forward_rct(uint8_t *const *rows, size_t count, bool is_mosaic, bool narrow) {
    uint8_t *first = rows[0], *second = rows[1], *third = rows[2],
            *fourth = is_mosaic ? rows[3] : NULL;
    for (size_t i = 0; i < count * lsp_sample_size(narrow); i += VECTOR_BYTES) {
        vec green = load(second + i);
        if (is_mosaic) {
            const vec green_2 = load(fourth + i), difference = subtract(green, green_2, narrow);
            green = add(green_2, shift_down(difference, 1, narrow), narrow);
            store(fourth + i, difference);
        }
        const vec u = subtract(load(third + i), green, narrow),
                  v = subtract(load(first + i), green, narrow);
        store(first + i, add(green, quarter(add(u, v, narrow), narrow), narrow));
        store(second + i, subtract(u, quarter(v, narrow), narrow));
        store(third + i, v);
    }
}

static TARGET void forward_colour(uint8_t *const *rows, size_t count, bool is_mosaic, bool narrow) {
    narrow ? forward_rct(rows, count, is_mosaic, true) : forward_rct(rows, count, is_mosaic, false);
}

VECTOR void inverse_rct(uint8_t *const *out, uint8_t *const *rows, size_t count, bool is_mosaic,
                        bool narrow) {
    const uint8_t *luma = rows[0], *us = rows[1], *vs = rows[2],
                  *differences = is_mosaic ? rows[3] : NULL;
    uint8_t *red = out[0], *greens = out[1], *blue = out[2], *greens_2 = is_mosaic ? out[3] : NULL;
    for (size_t i = 0; i < count * lsp_sample_size(narrow); i += VECTOR_BYTES) {
        const vec v = load(vs + i), u = add(load(us + i), quarter(v, narrow), narrow);
        vec green = subtract(load(luma + i), quarter(add(u, v, narrow), narrow), narrow);
        store(red + i, add_saturating(green, v, narrow));
        store(blue + i, add_saturating(green, u, narrow));
        if (is_mosaic) {
            const vec difference = load(differences + i);
            const vec green_2 = subtract(green, shift_down(difference, 1, narrow), narrow);
            green = add_saturating(green_2, difference, narrow);
            store(greens_2 + i, green_2);
        }
        store(greens + i, green);
    }
}

static TARGET void inverse_colour(uint8_t *const *out, uint8_t *const *rows, size_t count,
                                  bool is_mosaic, bool narrow) {
    narrow ? inverse_rct(out, rows, count, is_mosaic, true)
           : inverse_rct(out, rows, count, is_mosaic, false);
}

VECTOR vec ties(bool narrow) { return each_64(narrow ? 0x0001000000010000 : 0x0000000100000000); }

VECTOR vec predict(vec left, vec right, bool narrow) {
    return shift_down(add(add(left, ties(narrow), narrow), right, narrow), 1, narrow);
}

VECTOR vec update(vec left, vec right, bool narrow) {
    const vec rounding = subtract(each(2, narrow), ties(narrow), narrow);
    return shift_down(add(add(left, rounding, narrow), right, narrow), 2, narrow);
}

/* The largest magnitudes so far. Those of the last vector are kept apart, as some of its lanes lie
 * past the row's end. */
typedef struct extremes {
    vec earlier, last;
} extremes;

VECTOR extremes with(extremes so_far, vec a, vec b) {
    return (extremes){max_16(so_far.earlier, so_far.last),
                      max_16(absolute(a, true), absolute(b, true))};
}

VECTOR bool all_fit(extremes found, size_t bytes) {
    static const int64_t edge[16] = {-1, -1, -1, -1, -1, -1, -1, -1};
    const vec is_inside = load((const uint8_t *)(edge + 8) - ((bytes - 1) % VECTOR_BYTES + 1));
    return is_zero(
        excess_16(max_16(found.earlier, found.last & is_inside), each(LSP_NARROW_LIMIT, true)));
}

VECTOR bool split_pairs(uint8_t *low, uint8_t *high, const uint8_t *samples, size_t pairs,
                        bool narrow) {
    const size_t bytes = pairs * lsp_sample_size(narrow);
    const int32_t first =
        lsp_predict(lsp_get(samples, 0, narrow), lsp_get(samples, 2, narrow), 0, narrow);
    vec before = each(lsp_get(samples, 1, narrow) - first, narrow), even, odd, next_even, next_odd;
    extremes found = {zeros(), zeros()};
    load_unzipped(samples, &even, &odd, narrow);
    for (size_t i = 0; i < bytes; i += VECTOR_BYTES) {
        load_unzipped(samples + 2 * (i + VECTOR_BYTES), &next_even, &next_odd, narrow);
        const vec detail =
            subtract(odd, predict(even, following(even, next_even, narrow), narrow), narrow);
        const vec mean =
            add(even, update(preceding(before, detail, narrow), detail, narrow), narrow);
        store(high + i, detail);
        store(low + i, mean);
        found = with(found, detail, mean);
        before = detail;
        even = next_even;
        odd = next_odd;
    }
    return !narrow || all_fit(found, bytes);
}

static TARGET bool split(void *low, void *high, const void *samples, size_t pairs, bool narrow) {
    return narrow ? split_pairs(low, high, samples, pairs, true)
                  : split_pairs(low, high, samples, pairs, false);
}

VECTOR vec even_samples(const uint8_t *low, const uint8_t *high, bool narrow) {
    return subtract(load(low), update(load(high - lsp_sample_size(narrow)), load(high), narrow),
                    narrow);
}

VECTOR bool merge_pairs(uint8_t *samples, const uint8_t *low, const uint8_t *high, size_t pairs,
                        bool narrow) {
    const size_t bytes = pairs * lsp_sample_size(narrow);
    extremes found = {zeros(), zeros()};
    vec even = even_samples(low, high, narrow);
    for (size_t i = 0; i < bytes; i += VECTOR_BYTES) {
        const vec next = even_samples(low + i + VECTOR_BYTES, high + i + VECTOR_BYTES, narrow);
        const vec odd =
            add(load(high + i), predict(even, following(even, next, narrow), narrow), narrow);
        store_zipped(samples + 2 * i, even, odd, narrow);
        found = with(found, even, odd);
        even = next;
    }
    return !narrow || all_fit(found, bytes);
}

static TARGET bool merge(void *samples, const void *low, const void *high, size_t pairs,
                         bool narrow) {
    return narrow ? merge_pairs(samples, low, high, pairs, true)
                  : merge_pairs(samples, low, high, pairs, false);
}

static TARGET void lift_down(int32_t *out, const int32_t *row, const int32_t *above,
                             const int32_t *below, size_t count, lsp_lift lift) {
    const vec rounding = each(lift.rounding, false);
    for (size_t i = 0; i < count; i += VECTOR_BYTES / sizeof *row) {
        const vec sum = add(add(load(above + i), rounding, false), load(below + i), false);
        const vec change = shift_down(sum, lift.shift, false), own = load(row + i);
        store(out + i, lift.sign < 0 ? subtract(own, change, false) : add(own, change, false));
    }
}

static void use_transform(lsp_kernels *kernels) {
    kernels->from_codes = from_codes;
    kernels->to_codes = to_codes;
    kernels->forward_colour = forward_colour;
    kernels->inverse_colour = inverse_colour;
    kernels->split = split;
    kernels->merge = merge;
    kernels->lift_down = lift_down;
}

#endif
