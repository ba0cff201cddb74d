/* Between the magnitudes' run and the layers of a *batch*, which is eight groups. A layer is eight
 * planes of a group in 32 bits, a nibble for each. Include avx2.h or avx512.h first.
 *
 * In the usual batch, every group is full and has one layer. The others take a slower way. */

#ifndef LSP_X86_LAYERS_H
#define LSP_X86_LAYERS_H

enum { BATCH = 8, MOST_LAYERS = 3 };

static const uint64_t each_byte = 0x0101010101010101;

/* A byte for each group, in one word. */
typedef struct batch {
    uint64_t sizes, planes, steps;
} batch;

VECTOR batch batch_at(const lsp_groups *groups, size_t g) {
    return (batch){lsp_load_le(groups->sizes + g, 8), lsp_load_le(groups->planes + g, 8),
                   lsp_load_le(groups->steps + g, 8)};
}

VECTOR bool is_full(batch groups) { return groups.sizes == LSP_GROUP * each_byte; }

VECTOR bool has_at_most(batch groups, uint64_t planes) {
    return !((groups.planes + (127 - planes) * each_byte) & 128 * each_byte);
}

/* For the usual batch: the bit at which each group starts, counted from the reader's byte. The
 * reader moves past them all. */
VECTOR uint64_t take_starts(lsp_reader *magnitudes, batch groups) {
    const uint64_t ends = groups.planes * each_byte, first = magnitudes->at & 7;
    magnitudes->at += LSP_GROUP * (ends >> 56);
    return (LSP_GROUP * ends << 8) + first * each_byte;
}

/* The bits of a layer that a group of `size` coefficients has. */
VECTOR uint32_t used_bits(size_t size) { return 0x11111111 * ((1U << size) - 1); }

/* Planes above a group's own are left for the caller to clear. */
VECTOR void read_sized(uint32_t layers[][BATCH], int count, lsp_reader *magnitudes, batch groups,
                       bool are_full) {
    for (int n = 0; n < BATCH; n++) {
        const size_t size = are_full ? LSP_GROUP : groups.sizes >> 8 * n & 255;
        lsp_reader ahead = *magnitudes;
        for (int layer = 0; layer < count; layer++, ahead.bytes += size) {
            const uint32_t bits = (uint32_t)lsp_peek(&ahead);
            layers[layer][n] = are_full ? bits : _pdep_u32(bits, used_bits(size));
        }
        magnitudes->at += size * (groups.planes >> 8 * n & 255);
    }
}

VECTOR void read_layers(uint32_t layers[][BATCH], int count, lsp_reader *magnitudes, batch groups) {
    is_full(groups) ? read_sized(layers, count, magnitudes, groups, true)
                    : read_sized(layers, count, magnitudes, groups, false);
}

/* Two groups at a time, so each may have at most seven planes. */
VECTOR void write_usual(lsp_writer *magnitudes, __m256i layer, batch groups) {
    const uint64_t lengths = LSP_GROUP * groups.planes,
                   first_lengths = lengths & 0x00ff00ff00ff00ff;
    const uint64_t pair_lengths = lengths + (lengths >> 8);
    const __m256i shifts = _mm256_cvtepu16_epi64(_mm_cvtsi64_si128((long long)first_lengths));
    const __m256i firsts = _mm256_blend_epi32(layer, _mm256_setzero_si256(), 0xaa);
    uint64_t pairs[BATCH / 2];
    _mm256_storeu_si256((void *)pairs,
                        firsts | _mm256_sllv_epi64(_mm256_srli_epi64(layer, 32), shifts));
    for (int n = 0; n < BATCH / 2; n++)
        lsp_write(magnitudes, pairs[n], pair_lengths >> 16 * n & 255);
}

VECTOR void write_layers(lsp_writer *magnitudes, uint32_t layers[][BATCH], int count,
                         batch groups) {
    if (is_full(groups) && has_at_most(groups, 14)) {
        for (int n = 0; n < BATCH; n++)
            lsp_write(magnitudes, layers[0][n] | (uint64_t)layers[1][n] << 32,
                      LSP_GROUP * (groups.planes >> 8 * n & 255));
        return;
    }
    for (int n = 0; n < BATCH; n++) {
        const int size = (int)(groups.sizes >> 8 * n & 255),
                  planes = (int)(groups.planes >> 8 * n & 255);
        for (int layer = 0; layer < count; layer++) {
            const int length = size * lsp_max(0, lsp_min(planes - 8 * layer, 8));
            lsp_write(magnitudes, _pext_u32(layers[layer][n], used_bits((size_t)size)),
                      (unsigned)length);
        }
    }
}

/* Masks have a bit for each of the batch's 32 coefficients. */
VECTOR uint32_t read_signs(lsp_reader *signs, uint32_t is_nonzero) {
    const uint32_t is_negative = _pdep_u32((uint32_t)lsp_peek(signs), is_nonzero);
    signs->at += (size_t)_mm_popcnt_u32(is_nonzero);
    return is_negative;
}

VECTOR void write_signs(lsp_writer *signs, uint32_t is_negative, uint32_t is_nonzero) {
    lsp_write(signs, _pext_u32(is_negative, is_nonzero), (unsigned)_mm_popcnt_u32(is_nonzero));
}

#endif
