/* Two blocks of a screen line at a time, with a byte for each pixel. Deep codes take two vectors,
 * whose results are packed to bytes. */

#include "kernels/x86/x86.h"

#if LSP_X86
#include "kernels/x86/avx2.h"

enum { PIXELS = VECTOR_BYTES };

VECTOR const uint8_t *codes_at(lsp_line line, int c, ptrdiff_t x, bool is_deep) {
    return line.planes[c] + (is_deep ? 2 * x : x);
}

VECTOR uint32_t equal_pixels(lsp_line a, ptrdiff_t a_start, lsp_line b, ptrdiff_t b_start,
                             bool is_deep) {
    vec differences[2] = {zeros(), zeros()};
    for (int half = 0; half <= is_deep; half++)
        for (int c = 0; c < 3; c++)
            differences[half] |= load(codes_at(a, c, a_start, is_deep) + half * VECTOR_BYTES) ^
                                 load(codes_at(b, c, b_start, is_deep) + half * VECTOR_BYTES);
    const vec all = is_deep ? pack(differences[0], differences[1], true) : differences[0];
    return (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(all, zeros()));
}

VECTOR vec top_bytes(const uint8_t *codes, int depth, bool is_deep) {
    if (!is_deep) return load(codes);
    return pack(shift_down_unsigned(load(codes), depth - 8, true),
                shift_down_unsigned(load(codes + VECTOR_BYTES), depth - 8, true), true);
}

VECTOR vec bit_lengths(vec bytes) {
    const vec of_low = each_128(_mm_setr_epi8(0, 1, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 4, 4, 4, 4));
    const vec of_high = each_128(_mm_setr_epi8(0, 5, 6, 6, 7, 7, 7, 7, 8, 8, 8, 8, 8, 8, 8, 8));
    return max_8(pick_8(of_low, bytes),
                 pick_8(of_high, shift_down_unsigned(bytes, 4, true) & each_8(15)));
}

/* Each pixel's share of its block's. */
VECTOR vec details_of(lsp_line row, ptrdiff_t x, int depth, int ignored_bits, bool is_deep) {
    vec all = zeros();
    for (int c = 0; c < 3; c++) {
        const vec own = top_bytes(codes_at(row, c, x, is_deep), depth, is_deep);
        const vec left = top_bytes(codes_at(row, c, x - 1, is_deep), depth, is_deep);
        all |= excess_8(own, left) | excess_8(excess_8(left, own), each_8(1));
    }
    return excess_8(bit_lengths(all), each_8(ignored_bits));
}

/* Of one block. Returns its indices, in lanes of 16 bits. */
VECTOR vec find_colours(lsp_colour *colours, lsp_line row, ptrdiff_t x, int depth, bool is_deep) {
    vec codes[3];
    for (int c = 0; c < 3; c++) {
        const uint8_t *from = codes_at(row, c, x, is_deep);
        codes[c] = is_deep ? load(from) : widen_8(from, true);
    }
    /* A colour's three words of 16 bits, in an order that the unpacking undoes. */
    vec words[3] = {codes[0] | shift_up(codes[1], depth, true),
                    shift_down_unsigned(codes[1], 16 - depth, true) |
                        shift_up(codes[2], 2 * depth - 16, true),
                    shift_down_unsigned(codes[2], 32 - 2 * depth, true)};
    for (int n = 0; n < 3; n++)
        words[n] = _mm256_permutevar8x32_epi32(words[n], _mm256_setr_epi32(0, 2, 4, 6, 1, 3, 5, 7));
    for (int half = 0; half < 2; half++, colours += 8) {
        const vec low = half ? _mm256_unpackhi_epi16(words[0], words[1])
                             : _mm256_unpacklo_epi16(words[0], words[1]);
        const vec high = !is_deep ? zeros()
                         : half   ? _mm256_unpackhi_epi16(words[2], zeros())
                                  : _mm256_unpacklo_epi16(words[2], zeros());
        store(colours, _mm256_unpacklo_epi32(low, high));
        store(colours + 4, _mm256_unpackhi_epi32(low, high));
    }
    const vec mixed = codes[0] ^ shift_up(codes[1], 2, true) ^ shift_up(codes[2], 5, true);
    const vec folded = mixed ^ shift_down_unsigned(mixed, LSP_INDEX_BITS, true);
    return (folded & each(LSP_TABLE_SIZE - 1, true)) ^ shift_down_unsigned(codes[2], 9, true);
}

VECTOR void match(lsp_matches found, lsp_line row, lsp_line above, size_t width, int depth,
                  int ignored_bits, bool is_deep) {
    static const int64_t edge[8] = {-1, -1, -1, -1};
    for (size_t block = 0, start = 0; start < width; block += 2, start += PIXELS) {
        const ptrdiff_t x = (ptrdiff_t)start;
        const vec is_real = load((const uint8_t *)(edge + 4) - lsp_min_size(width - start, PIXELS));
        const uint32_t real = (uint32_t)_mm256_movemask_epi8(is_real);
        const uint32_t as_above = real & equal_pixels(row, x, above, x, is_deep);
        const uint32_t as_left = real & equal_pixels(row, x, row, x - 1, is_deep);
        memcpy(found.above + block, &as_above, sizeof as_above);
        memcpy(found.left + block, &as_left, sizeof as_left);

        const vec sums = sums_of_8(details_of(row, x, depth, ignored_bits, is_deep) & is_real);
        const vec details = add(sums, _mm256_unpackhi_epi64(sums, sums), true);
        found.details[block] = (uint16_t)_mm256_extract_epi16(details, 0);
        found.details[block + 1] = (uint16_t)_mm256_extract_epi16(details, 8);
        if (as_above == real) continue;
        vec indices[2];
        for (ptrdiff_t n = 0, at = x; n < 2; n++, at += LSP_SCREEN_BLOCK)
            indices[n] = find_colours(found.colours + at, row, at, depth, is_deep);
        store(found.indices + x, pack(indices[0], indices[1], true));
    }
}

static TARGET void match_line(const lsp_matches *found, lsp_line row, lsp_line above, size_t width,
                              int depth, int ignored_bits) {
    depth > 8 ? match(*found, row, above, width, depth, ignored_bits, true)
              : match(*found, row, above, width, 8, ignored_bits, false);
}

void lsp_use_avx2_matches(lsp_kernels *kernels) { kernels->match_line = match_line; }
#endif
