/* Magnitudes and signs, with a group in each lane of 32 bits. Three exchanges of
 * bits turn a layer into the bytes of coefficients 0, 2, 1 and 3. Those are worked on in *parts*:
 * two vectors of narrow coefficients, 0 with 1 and 2 with 3, or four vectors of wide ones. So all
 * parts share the vectors that describe the groups' steps. */

#include "kernels/x86/x86.h"

#if LSP_X86
#include "kernels/x86/avx2.h"

#include "kernels/x86/layers.h"

VECTOR int part_count(bool narrow) { return narrow ? 2 : 4; }

/* The bit of a lane at which a part's byte lies. */
VECTOR int place_of(int part, bool narrow) {
    return narrow ? 8 * part : 16 * (part % 2) + 8 * (part / 2);
}

VECTOR vec by_group(uint64_t bytes) {
    return _mm256_cvtepu8_epi32(_mm_cvtsi64_si128((long long)bytes));
}

/* A group's value, for each of its coefficients in a part. */
VECTOR vec for_part(vec value, bool narrow) {
    return narrow
               ? pick_8(value,
                        each_128(_mm_setr_epi8(0, 1, 0, 1, 4, 5, 4, 5, 8, 9, 8, 9, 12, 13, 12, 13)))
               : value;
}

/* The top bit of each coefficient's byte. */
VECTOR uint32_t mask_of(vec bytes) {
    const vec in_order =
        each_128(_mm_setr_epi8(0, 2, 1, 3, 4, 6, 5, 7, 8, 10, 9, 11, 12, 14, 13, 15));
    return (uint32_t)_mm256_movemask_epi8(pick_8(bytes, in_order));
}

VECTOR uint32_t nonzero_mask(vec bytes) { return ~mask_of(_mm256_cmpeq_epi8(bytes, zeros())); }

VECTOR vec exchange(vec bits, int distance, int mask) {
    const vec change = (bits ^ shift_down_unsigned(bits, distance, false)) & each(mask, false);
    return bits ^ change ^ shift_up(change, distance, false);
}

VECTOR vec ones_below(vec bits) { return ~_mm256_sllv_epi32(each(-1, false), bits); }

VECTOR vec bytes_of(vec layer, vec planes) {
    const vec own = layer & ones_below(shift_up(planes, 2, false));
    return exchange(exchange(exchange(own, 3, 0x0a0a0a0a), 6, 0x00cc00cc), 12, 0x0000f0f0);
}

VECTOR vec to_bytes(const uint32_t *layer, batch groups, int number) {
    return bytes_of(load(layer), excess_8(by_group(groups.planes), each(8 * number, false)));
}

VECTOR vec to_layer(vec bytes) {
    return exchange(exchange(exchange(bytes, 12, 0x0000f0f0), 6, 0x00cc00cc), 3, 0x0a0a0a0a);
}

VECTOR vec read_usual(lsp_reader *magnitudes, batch groups) {
    const uint8_t *run = magnitudes->bytes + (magnitudes->at >> 3);
    const vec starts = by_group(take_starts(magnitudes, groups));
    const vec words = shift_down_unsigned(starts, 5, false), bits = starts & each(31, false);
    const vec low = _mm256_permutevar8x32_epi32(load(run), words),
              high = _mm256_permutevar8x32_epi32(load(run + 4), words);
    const vec layer = _mm256_srlv_epi32(low, bits) |
                      _mm256_sllv_epi32(add(high, high, false), bits ^ each(31, false));
    return bytes_of(layer, by_group(groups.planes));
}

/* A lane's byte moves from one bit to another, and the rest is cleared. */
VECTOR vec move_byte(vec a, int from, int to, bool narrow) {
    const int last = narrow ? 8 : 24;
    const bool clears_itself = (from == 0 && to == last) || (from == last && to == 0);
    if (to > from) a = shift_up(a, to - from, narrow);
    if (to < from) a = shift_down_unsigned(a, from - to, narrow);
    return a & each(clears_itself ? -1 : (int)(255U << to), narrow);
}

/* For each coefficient, a byte of -1, 0 or 1. */
VECTOR vec sign_bytes(lsp_reader *signs, vec bytes) {
    const vec places =
        _mm256_setr_epi64x(0, 0x0101010101010101, 0x0202020202020202, 0x0303030303030303);
    const vec is_negative =
        pick_8(each((int)read_signs(signs, nonzero_mask(bytes)), false), places);
    const vec bit = each_64(0x8020401008020401);
    return _mm256_cmpeq_epi8(is_negative & bit, bit) | min_8(bytes, each_8(1));
}

VECTOR void store_parts(uint8_t *out, vec parts[4], bool narrow) {
    if (narrow) {
        store_zipped(out, parts[0], parts[1], false);
    } else {
        transpose_32(parts);
        for (size_t n = 0; n < 4; n++) store_halves(out + 16 * n, out + 64 + 16 * n, parts[n]);
    }
}

/* The largest count of steps that each group's planes hold, for a part. */
VECTOR vec top_of(batch groups, int layers, bool narrow) {
    if (layers > 1 || !narrow) return for_part(ones_below(by_group(groups.planes)), narrow);
    const vec ones = each_128(_mm_setr_epi8(0, 1, 3, 7, 15, 31, 63, 127, -1, 0, 0, 0, 0, 0, 0, 0));
    const vec groups_of_lanes =
        _mm256_setr_epi16(0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7) | each(0x8000, true);
    return pick_8(ones, pick_8(each_64(groups.planes), groups_of_lanes));
}

/* 3/16 of an octave's unit; and for the top count of steps, 5/16 or at an odd step 6/16. */
VECTOR void find_offsets(vec *usual, vec *at_top, vec octave, vec is_odd, bool narrow) {
    if (narrow) {
        /* Both in one lane. They overflow only where no magnitude but 0 is narrow. */
        const vec sixteenths = each(0x50003, false) ^ (is_odd & each(0x30000, false));
        const vec both = shift_down_unsigned(_mm256_sllv_epi32(sixteenths, octave), 4, true);
        const vec uppers =
            each_128(_mm_setr_epi8(2, 3, 2, 3, 6, 7, 6, 7, 10, 11, 10, 11, 14, 15, 14, 15));
        *usual = for_part(both, true);
        *at_top = pick_8(both, uppers);
    } else {
        const vec sixteenths = subtract(each(5, false), is_odd, false);
        *usual = shift_down_unsigned(_mm256_sllv_epi32(each(3, false), octave), 4, false);
        *at_top = shift_down_unsigned(_mm256_sllv_epi32(sixteenths, octave), 4, false);
    }
}

VECTOR vec place_batch(uint8_t *out, const vec *bytes, int layers, batch groups, lsp_reader *signs,
                       bool narrow) {
    const vec step = by_group(groups.steps), octave = shift_down_unsigned(step, 1, false);
    const vec is_odd = shift_down(shift_up(step, 31, false), 31, false);
    const vec top = top_of(groups, layers, narrow);
    vec usual, at_top;
    find_offsets(&usual, &at_top, octave, is_odd, narrow);

    vec any = zeros(), largest = zeros(), parts[4];
    for (int layer = 0; layer < layers; layer++) any |= bytes[layer];
    const vec sign = sign_bytes(signs, any);
    for (int part = 0; part < part_count(narrow); part++) {
        const int place = place_of(part, narrow);
        vec steps = zeros();
        for (int layer = 0; layer < layers; layer++)
            steps |= move_byte(bytes[layer], place, 8 * layer, narrow);
        const vec is_top = narrow ? _mm256_cmpeq_epi16(steps, top) : _mm256_cmpeq_epi32(steps, top);
        const vec whole = _mm256_sllv_epi32(steps, octave),
                  half = shift_down_unsigned(whole, 1, narrow);
        const vec magnitude = add(add(whole, half & is_odd, narrow),
                                  _mm256_blendv_epi8(usual, at_top, is_top), narrow);
        const vec own_sign = move_byte(sign, place, narrow ? 8 : 24, narrow);
        parts[part] = narrow ? _mm256_sign_epi16(magnitude, own_sign)
                             : _mm256_sign_epi32(magnitude, own_sign);
        largest = part ? max_16(largest, magnitude) : magnitude;
    }
    store_parts(out, parts, narrow);
    return largest;
}

VECTOR void load_parts(vec parts[4], const uint8_t *in, bool narrow) {
    if (narrow) {
        const __m256 a = _mm256_castsi256_ps(load_halves(in, in + 32));
        const __m256 b = _mm256_castsi256_ps(load_halves(in + 16, in + 48));
        parts[0] = _mm256_castps_si256(_mm256_shuffle_ps(a, b, 0x88));
        parts[1] = _mm256_castps_si256(_mm256_shuffle_ps(a, b, 0xdd));
    } else {
        for (size_t n = 0; n < 4; n++) parts[n] = load_halves(in + 16 * n, in + 64 + 16 * n);
        transpose_32(parts);
    }
}

VECTOR void quantize_batch(vec *bytes, int layers, const uint8_t *in, batch groups,
                           lsp_writer *signs, bool narrow) {
    const vec step = by_group(groups.steps), shift = half_up_8(step);
    const vec is_odd = shift_down(shift_up(step, 31, false), 31, false);
    const vec reciprocal = _mm256_blendv_epi8(each(narrow ? 0x4000 : 0x40000000, narrow),
                                              each(narrow ? 0x5556 : 0x55555556, narrow), is_odd);
    const vec top = top_of(groups, layers, narrow);
    /* Two narrow coefficients are shifted as one, so bits of the upper run into the lower. */
    const vec kept =
        narrow ? for_part(_mm256_srlv_epi32(each(0xffff, false), shift), true) : each(-1, false);

    vec parts[4], any = zeros(), sign = zeros();
    load_parts(parts, in, narrow);
    for (int layer = 0; layer < layers; layer++) bytes[layer] = zeros();
    for (int part = 0; part < part_count(narrow); part++) {
        const int place = place_of(part, narrow);
        const vec pieces =
            _mm256_srlv_epi32(shift_up(absolute(parts[part], narrow), 2, narrow), shift) & kept;
        const vec steps = min_unsigned(
            multiply_high(add(pieces, each(1, narrow), narrow), reciprocal, narrow), top, narrow);
        if (layers == 1) bytes[0] |= shift_up(steps, place, narrow);
        for (int layer = 0; layers > 1 && layer < layers; layer++)
            bytes[layer] |= move_byte(steps, 8 * layer, place, narrow);
        sign |= move_byte(parts[part], narrow ? 8 : 24, place, narrow);
    }
    for (int layer = 0; layer < layers; layer++) any |= bytes[layer];
    write_signs(signs, mask_of(sign), nonzero_mask(any));
}

#include "kernels/x86/groups.h"

void lsp_use_avx2_groups(lsp_kernels *kernels) {
    kernels->read_groups = read_groups;
    kernels->write_groups = write_groups;
}
#endif
