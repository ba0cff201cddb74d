/* Magnitudes and signs. A group's planes are taken a *layer* of eight at a time: 32 bits with a
 * nibble for each plane, which three exchanges of bits turn into a byte for each coefficient. */

#include <stdlib.h>

#include "kernels/samples.h"

/* Where those exchanges leave each coefficient's byte. */
static const int byte_places[LSP_GROUP] = {0, 16, 8, 24};

LSP_INLINE uint32_t exchange(uint32_t bits, int distance, uint32_t mask) {
    const uint32_t change = (bits ^ bits >> distance) & mask;
    return bits ^ change ^ change << distance;
}

/* Of a group that may have fewer than four coefficients, and so fewer bits in each plane. */
LSP_INLINE uint32_t read_layer(lsp_reader *reader, int planes, int size) {
    uint32_t bits = 0;
    if (size == LSP_GROUP)
        bits = lsp_read(reader, LSP_GROUP * planes);
    else
        for (int plane = 0; plane < planes; plane++) bits |= lsp_read(reader, size) << 4 * plane;
    return exchange(exchange(exchange(bits, 3, 0x0a0a0a0a), 6, 0x00cc00cc), 12, 0x0000f0f0);
}

LSP_INLINE void write_layer(lsp_writer *writer, uint32_t bytes, int planes, int size) {
    const uint32_t bits =
        exchange(exchange(exchange(bytes, 12, 0x0000f0f0), 6, 0x00cc00cc), 3, 0x0a0a0a0a);
    if (size == LSP_GROUP)
        lsp_write(writer, bits, (unsigned)(LSP_GROUP * planes));
    else
        for (int plane = 0; plane < planes; plane++)
            lsp_write(writer, bits >> 4 * plane & 15, (unsigned)size);
}

/* The largest value that the planes hold stands for a wider range, so it lies higher. */
LSP_INLINE int32_t dequantize(int32_t steps, int step, int planes) {
    const int is_odd = step & 1, offset = steps == (1 << planes) - 1 ? 5 + is_odd : 3;
    return (((16 + 8 * is_odd) * steps + offset) << (step >> 1) >> 4) & -(steps != 0);
}

/* Rounds up from 3/4 of an even step, and from 2/3 of an odd one. */
LSP_INLINE uint32_t quantize(int32_t coefficient, int step, int planes) {
    const uint32_t parts = (4 * (uint32_t)abs(coefficient) >> ((step + 1) >> 1)) + 1;
    const uint64_t reciprocal = step & 1 ? 0x55555556 : 0x40000000;
    return (uint32_t)lsp_min((int)(parts * reciprocal >> 32), (1 << planes) - 1);
}

LSP_INLINE bool read_all(const lsp_groups *groups, void *coefficients, lsp_reader *signs,
                         lsp_reader *magnitudes, bool narrow) {
    const lsp_groups all = *groups;
    int32_t largest = 0;
    memset(coefficients, 0, all.count * LSP_GROUP * lsp_sample_size(narrow));
    for (size_t g = 0; g < all.count; g++) {
        const int planes = all.planes[g], step = all.steps[g];
        if (!planes) continue;
        int32_t steps[LSP_GROUP] = {0};
        for (int done = 0; done < planes; done += 8) {
            const uint32_t bytes = read_layer(magnitudes, lsp_min(planes - done, 8), all.sizes[g]);
            for (int i = 0; i < LSP_GROUP; i++)
                steps[i] |= (int32_t)(bytes >> byte_places[i] & 255) << done;
        }
        uint64_t sign_bits = lsp_peek(signs);
        for (int i = 0; i < LSP_GROUP; i++) {
            const int32_t magnitude = dequantize(steps[i], step, planes);
            const int32_t negative = -(int32_t)(sign_bits & 1);
            lsp_put(coefficients, (ptrdiff_t)g * LSP_GROUP + i, (magnitude ^ negative) - negative,
                    narrow);
            sign_bits >>= steps[i] != 0;
            signs->at += steps[i] != 0;
            largest = lsp_max(largest, magnitude);
        }
        lsp_hold(signs);
        lsp_hold(magnitudes);
    }
    return !narrow || largest <= LSP_NARROW_LIMIT;
}

static bool read_groups(const lsp_groups *groups, void *coefficients, lsp_reader *signs,
                        lsp_reader *magnitudes, bool narrow) {
    lsp_reader own_signs = *signs, own_magnitudes = *magnitudes;
    const bool fits = narrow ? read_all(groups, coefficients, &own_signs, &own_magnitudes, true)
                             : read_all(groups, coefficients, &own_signs, &own_magnitudes, false);
    *signs = own_signs;
    *magnitudes = own_magnitudes;
    return fits;
}

LSP_INLINE void write_all(const lsp_groups *groups, const void *coefficients, lsp_writer *signs,
                          lsp_writer *magnitudes, bool narrow) {
    const lsp_groups all = *groups;
    for (size_t g = 0; g < all.count; g++) {
        const int planes = all.planes[g], step = all.steps[g];
        if (!planes) continue;
        uint32_t steps[LSP_GROUP], sign_bits = 0, sign_count = 0;
        for (int i = 0; i < LSP_GROUP; i++) {
            const int32_t coefficient = lsp_get(coefficients, (ptrdiff_t)g * LSP_GROUP + i, narrow);
            steps[i] = quantize(coefficient, step, planes);
            sign_bits |= ((uint32_t)coefficient >> 31 & (steps[i] != 0)) << sign_count;
            sign_count += steps[i] != 0;
        }
        lsp_write(signs, sign_bits, sign_count);
        for (int done = 0; done < planes; done += 8) {
            uint32_t bytes = 0;
            for (int i = 0; i < LSP_GROUP; i++) bytes |= (steps[i] >> done & 255) << byte_places[i];
            write_layer(magnitudes, bytes, lsp_min(planes - done, 8), all.sizes[g]);
        }
    }
}

static void write_groups(const lsp_groups *groups, const void *coefficients, lsp_writer *signs,
                         lsp_writer *magnitudes, bool narrow) {
    lsp_writer own_signs = *signs, own_magnitudes = *magnitudes;
    narrow ? write_all(groups, coefficients, &own_signs, &own_magnitudes, true)
           : write_all(groups, coefficients, &own_signs, &own_magnitudes, false);
    *signs = own_signs;
    *magnitudes = own_magnitudes;
}

void lsp_use_plain_groups(lsp_kernels *kernels) {
    kernels->read_groups = read_groups;
    kernels->write_groups = write_groups;
}
