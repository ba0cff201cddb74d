/* Magnitudes and signs, with a group in each lane of 64 bits. There a layer's planes are a matrix
 * of bits, which one affine instruction of GFNI transposes. Its *bytes* are the low bytes of four
 * lanes of 16 bits. So narrow coefficients are one vector in their own order, and wide ones two. */

#include "kernels/x86/x86.h"

#if LSP_X86
#include "kernels/x86/avx512.h"

#include "kernels/x86/layers.h"

/* Each group's number, in all bytes of its lane. */
VECTOR vec group_numbers(void) {
    return _mm512_set_epi64(0x0707070707070707, 0x0606060606060606, 0x0505050505050505,
                            0x0404040404040404, 0x0303030303030303, 0x0202020202020202,
                            0x0101010101010101, 0);
}

/* A group's byte, for each of its coefficients in a half of the batch; or if narrow, in all. */
VECTOR vec for_coefficients(uint64_t bytes, int half, bool narrow) {
    const vec group = add(shift_down(numbers(narrow), 2, narrow), each(4 * half, narrow), narrow);
    return pick_8(each_64(bytes), group | each((int)0x80808000, narrow));
}

/* `lanes` has a layer from bit `starts` on. The affine instruction takes its matrix's last byte for
 * the lowest bit, so the planes are laid out from the top down. */
VECTOR vec bytes_of(vec lanes, vec starts, batch groups, int layer) {
    const uint64_t planes = 0x0001020304050607;
    const vec nibbles = _mm512_multishift_epi64_epi8(add_8(starts, each_64(4 * planes)), lanes);
    const vec own_planes = pick_8(each_64(groups.planes), group_numbers());
    const __mmask64 is_sent =
        _mm512_cmpgt_epi8_mask(own_planes, each_64(planes + 8 * (uint64_t)layer * each_byte));
    return _mm512_gf2p8affine_epi64_epi8(each_64(0x0008000400020001),
                                         _mm512_maskz_mov_epi8(is_sent, nibbles), 0);
}

VECTOR vec to_bytes(const uint32_t *layer, batch groups, int number) {
    return bytes_of(_mm512_cvtepu32_epi64(_mm256_loadu_si256((const void *)layer)), zeros(), groups,
                    number);
}

VECTOR vec read_usual(lsp_reader *magnitudes, batch groups) {
    const vec run = load(magnitudes->bytes + (magnitudes->at >> 3));
    const vec starts = pick_8(each_64(take_starts(magnitudes, groups)), group_numbers());
    const vec places =
        add_8(shift_down_unsigned(starts, 3, true) & each_8(31), each_64(0x0706050403020100));
    return bytes_of(_mm512_permutexvar_epi8(places, run), starts & each_8(7), groups, 0);
}

VECTOR __m256i to_layer(vec bytes) {
    const vec from_the_top =
        each_128(_mm_setr_epi8(-1, -1, -1, -1, 6, 4, 2, 0, -1, -1, -1, -1, 14, 12, 10, 8));
    const vec planes =
        _mm512_gf2p8affine_epi64_epi8(each_64(0x8040201008040201), pick_8(bytes, from_the_top), 0);
    return _mm512_cvtepi16_epi8(_mm512_maddubs_epi16(planes, each(0x1001, true)));
}

VECTOR vec shift_each_up(vec a, vec bits, bool narrow) {
    return narrow ? _mm512_sllv_epi16(a, bits) : _mm512_sllv_epi32(a, bits);
}
VECTOR vec shift_each_down(vec a, vec bits, bool narrow) {
    return narrow ? _mm512_srlv_epi16(a, bits) : _mm512_srlv_epi32(a, bits);
}

VECTOR uint32_t shares_bits(vec a, vec b, bool narrow) {
    return narrow ? _mm512_test_epi16_mask(a, b) : _mm512_test_epi32_mask(a, b);
}

VECTOR vec where(uint32_t mask, vec set, vec clear, bool narrow) {
    return narrow ? _mm512_mask_blend_epi16(mask, clear, set)
                  : _mm512_mask_blend_epi32((__mmask16)mask, clear, set);
}

VECTOR vec top_of(batch groups, int half, bool narrow) {
    return ~shift_each_up(each(-1, narrow), for_coefficients(groups.planes, half, narrow), narrow);
}

VECTOR vec dequantize(vec steps, batch groups, int half, bool narrow) {
    const int bits = narrow ? 16 : 32;
    const vec step = for_coefficients(groups.steps, half, narrow),
              octave = shift_down(step, 1, narrow);
    const uint32_t is_odd = shares_bits(step, each(1, narrow), narrow);
    const uint32_t is_below_top = shares_bits(~steps, top_of(groups, half, narrow), narrow);
    /* The sixteenths start at the top of the lane, since moving them up could overflow it. */
    const vec at_top =
        where(is_odd, each(6 << (bits - 4), narrow), each(5 << (bits - 4), narrow), narrow);
    const vec sixteenths = where(is_below_top, each(3 << (bits - 4), narrow), at_top, narrow);
    const vec offset =
        shift_each_down(sixteenths, subtract(each(bits, narrow), octave, narrow), narrow);
    const vec whole = shift_each_up(steps, octave, narrow);
    const vec scaled =
        where(is_odd, add(whole, shift_down_unsigned(whole, 1, narrow), narrow), whole, narrow);
    return where(shares_bits(steps, steps, narrow), add(scaled, offset, narrow), zeros(), narrow);
}

VECTOR vec place_batch(uint8_t *out, const vec *bytes, int layers, batch groups, lsp_reader *signs,
                       bool narrow) {
    vec low = bytes[0], high = zeros();
    if (layers > 1) low |= shift_up(bytes[1], 8, true);
    if (layers > 2) high = bytes[2];
    const uint32_t is_negative = read_signs(signs, shares_bits(low | high, low | high, true));
    vec magnitude = zeros();
    for (int half = 0; half < (narrow ? 1 : 2); half++, out += VECTOR_BYTES) {
        magnitude = dequantize(narrow ? low : zip(low, high, half, true), groups, half, narrow);
        store(out, where(is_negative >> 16 * half, subtract(zeros(), magnitude, narrow), magnitude,
                         narrow));
    }
    return magnitude;
}

VECTOR vec quantize(vec coefficients, batch groups, int half, bool narrow) {
    const vec step = for_coefficients(groups.steps, half, narrow);
    const vec reciprocal = where(shares_bits(step, each(1, narrow), narrow),
                                 each(narrow ? 0x5556 : 0x55555556, narrow),
                                 each(narrow ? 0x4000 : 0x40000000, narrow), narrow);
    const vec pieces = shift_each_down(shift_up(absolute(coefficients, narrow), 2, narrow),
                                       half_up_8(step), narrow);
    const vec steps = multiply_high(add(pieces, each(1, narrow), narrow), reciprocal, narrow);
    return min_unsigned(steps, top_of(groups, half, narrow), narrow);
}

VECTOR void quantize_batch(vec *bytes, int layers, const uint8_t *in, batch groups,
                           lsp_writer *signs, bool narrow) {
    const vec sign_bit = each(narrow ? INT16_MIN : INT32_MIN, narrow);
    vec low = quantize(load(in), groups, 0, narrow), high = zeros();
    uint32_t is_negative = shares_bits(load(in), sign_bit, narrow);
    if (!narrow) {
        const vec first = low, second = quantize(load(in + VECTOR_BYTES), groups, 1, false);
        low = unzip(first, second, 0, true);
        if (layers > 2) high = unzip(first, second, 1, true);
        is_negative |= shares_bits(load(in + VECTOR_BYTES), sign_bit, false) << 16;
    }
    write_signs(signs, is_negative, shares_bits(low | high, low | high, true));
    bytes[0] = low;
    bytes[1] = shift_down_unsigned(low, 8, true);
    bytes[2] = high;
}

#include "kernels/x86/groups.h"

void lsp_use_avx512_groups(lsp_kernels *kernels) {
    kernels->read_groups = read_groups;
    kernels->write_groups = write_groups;
}
#endif
