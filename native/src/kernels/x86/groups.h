/* The twins of plain/groups.c: the loops over batches, for vectors of either size. The file that
 * includes this has, in a form of its own, a layer's *bytes*: one for each coefficient.
 *
 *   read_usual(), to_bytes()   give them, from the run or from a layer
 *   place_batch()              turns them into coefficients, and returns their magnitudes
 *   quantize_batch()           makes them from coefficients, and writes the signs
 *   to_layer()                 turns them back into a layer */

#ifndef LSP_X86_GROUPS_H
#define LSP_X86_GROUPS_H

VECTOR void read_unusual(vec *bytes, int count, lsp_reader *magnitudes, batch groups) {
    uint32_t layers[MOST_LAYERS][BATCH];
    read_layers(layers, count, magnitudes, groups);
    for (int layer = 0; layer < count; layer++)
        bytes[layer] = to_bytes(layers[layer], groups, layer);
}

/* Returns how many layers it has. */
VECTOR int read_batch(vec *bytes, lsp_reader *magnitudes, batch groups, bool narrow) {
    if (__builtin_expect(is_full(groups) && has_at_most(groups, 8), true)) {
        bytes[0] = read_usual(magnitudes, groups);
        return 1;
    }
    if (narrow || has_at_most(groups, 16)) {
        read_unusual(bytes, 2, magnitudes, groups);
        return 2;
    }
    read_unusual(bytes, 3, magnitudes, groups);
    return 3;
}

/* A batch is one long chain of instructions. In two passes, a processor overlaps more of them. */
VECTOR bool read_all(lsp_groups all, uint8_t *out, lsp_reader *signs, lsp_reader *magnitudes,
                     bool narrow) {
    enum { AT_ONCE = 64 };
    lsp_reader own_signs = *signs, own_magnitudes = *magnitudes;
    vec largest = zeros(), bytes[AT_ONCE][MOST_LAYERS];
    int layers[AT_ONCE];
    for (size_t first = 0; first < all.count; first += AT_ONCE * BATCH) {
        const size_t count = lsp_min_size(lsp_divide_up(all.count - first, BATCH), AT_ONCE);
        for (size_t n = 0; n < count; n++) {
            layers[n] =
                read_batch(bytes[n], &own_magnitudes, batch_at(&all, first + n * BATCH), narrow);
            lsp_hold(&own_magnitudes);
        }
        for (size_t n = 0; n < count; n++, out += lsp_sample_size(narrow) * BATCH * LSP_GROUP) {
            const batch groups = batch_at(&all, first + n * BATCH);
            vec found;
            if (__builtin_expect(layers[n] == 1, true))
                found = place_batch(out, bytes[n], 1, groups, &own_signs, narrow);
            else if (narrow || layers[n] == 2)
                found = place_batch(out, bytes[n], 2, groups, &own_signs, narrow);
            else
                found = place_batch(out, bytes[n], 3, groups, &own_signs, narrow);
            largest = max_16(largest, found);
            lsp_hold(&own_signs);
        }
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
        if (!groups.planes) continue; /* as under a screen line's exact blocks */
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
