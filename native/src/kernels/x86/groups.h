/* The twins of plain/groups.c: the loops over batches, for vectors of either size. The file that
 * includes this has, in a form of its own, a layer's *bytes*: one for each coefficient.
 *
 *   read_usual(), to_bytes()   give them, from the run or from a layer
 *   place_batch()              turns them into coefficients, and returns their magnitudes
 *   quantize_batch()           makes them from coefficients, and writes the signs
 *   to_layer()                 turns them back into a layer */

#ifndef LSP_X86_GROUPS_H
#define LSP_X86_GROUPS_H

VECTOR vec read_unusual(uint8_t *out, batch groups, int count, lsp_reader *signs,
                        lsp_reader *magnitudes, bool narrow) {
    uint32_t layers[MOST_LAYERS][BATCH];
    vec bytes[MOST_LAYERS];
    read_layers(layers, count, magnitudes, groups);
    for (int layer = 0; layer < count; layer++)
        bytes[layer] = to_bytes(layers[layer], groups, layer);
    return place_batch(out, bytes, count, groups, signs, narrow);
}

VECTOR bool read_all(lsp_groups all, uint8_t *out, lsp_reader *signs, lsp_reader *magnitudes,
                     bool narrow) {
    lsp_reader own_signs = *signs, own_magnitudes = *magnitudes;
    vec largest = zeros();
    for (size_t g = 0; g < all.count;
         g += BATCH, out += lsp_sample_size(narrow) * BATCH * LSP_GROUP) {
        const batch groups = batch_at(&all, g);
        vec found;
        if (__builtin_expect(is_full(groups) && has_at_most(groups, 8), true)) {
            const vec bytes = read_usual(&own_magnitudes, groups);
            found = place_batch(out, &bytes, 1, groups, &own_signs, narrow);
        } else if (narrow || has_at_most(groups, 16)) {
            found = read_unusual(out, groups, 2, &own_signs, &own_magnitudes, narrow);
        } else {
            found = read_unusual(out, groups, 3, &own_signs, &own_magnitudes, narrow);
        }
        largest = max_16(largest, found);
        lsp_hold(&own_signs);
        lsp_hold(&own_magnitudes);
    }
    *signs = own_signs;
    *magnitudes = own_magnitudes;
    return !narrow || is_zero(excess_16(largest, each(LSP_NARROW_LIMIT, true)));
}

static TARGET bool read_groups(const lsp_groups *groups, void *coefficients, lsp_reader *signs,
                               lsp_reader *magnitudes, bool narrow) {
    return narrow ? read_all(*groups, coefficients, signs, magnitudes, true)
                  : read_all(*groups, coefficients, signs, magnitudes, false);
}

VECTOR void write_all(lsp_groups all, const uint8_t *in, lsp_writer *signs, lsp_writer *magnitudes,
                      bool narrow) {
    lsp_writer own_signs = *signs, own_magnitudes = *magnitudes;
    for (size_t g = 0; g < all.count;
         g += BATCH, in += lsp_sample_size(narrow) * BATCH * LSP_GROUP) {
        const batch groups = batch_at(&all, g);
        vec bytes[MOST_LAYERS];
        if (__builtin_expect(is_full(groups) && has_at_most(groups, 7), true)) {
            quantize_batch(bytes, 1, in, groups, &own_signs, narrow);
            write_usual(&own_magnitudes, to_layer(bytes[0]), groups);
        } else {
            const int count = narrow ? 2 : 3;
            uint32_t layers[MOST_LAYERS][BATCH];
            quantize_batch(bytes, count, in, groups, &own_signs, narrow);
            for (int layer = 0; layer < count; layer++)
                _mm256_storeu_si256((void *)layers[layer], to_layer(bytes[layer]));
            write_layers(&own_magnitudes, layers, count, groups);
        }
    }
    *signs = own_signs;
    *magnitudes = own_magnitudes;
}

static TARGET void write_groups(const lsp_groups *groups, const void *coefficients,
                                lsp_writer *signs, lsp_writer *magnitudes, bool narrow) {
    narrow ? write_all(*groups, coefficients, signs, magnitudes, true)
           : write_all(*groups, coefficients, signs, magnitudes, false);
}

#endif
