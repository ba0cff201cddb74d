/* Each pixel against its neighbours. A loop over a block has no branch, so that a compiler can make
 * a vector of it. */

#include "kernels/kernels.h"

enum { PIXELS = LSP_SCREEN_BLOCK };

/* From a byte of 0 or 1 for each pixel. The product moves bit 8i to bit 56 + i. */
static unsigned mask_of(const uint8_t flags[PIXELS]) {
    const uint64_t gather = UINT64_C(0x0102040810204080);
    return (unsigned)(lsp_load_le(flags, 8) * gather >> 56 |
                      lsp_load_le(flags + 8, 8) * gather >> 56 << 8);
}

LSP_INLINE unsigned equal_pixels(lsp_line a, ptrdiff_t a_start, lsp_line b, ptrdiff_t b_start,
                                 bool is_deep) {
    uint8_t flags[PIXELS];
    LSP_AS_VECTOR for (int i = 0; i < PIXELS; i++) {
        uint16_t differences = 0;
        for (int c = 0; c < 3; c++)
            differences |= lsp_code_at(a.planes[c], a_start + i, is_deep) ^
                           lsp_code_at(b.planes[c], b_start + i, is_deep);
        flags[i] = is_deep ? !differences : !(uint8_t)differences;
    }
    return mask_of(flags);
}

LSP_INLINE uint8_t detail_of(lsp_line row, ptrdiff_t start, uint8_t count, int depth,
                             int ignored_bits, bool is_deep) {
    uint8_t detail = 0;
    LSP_AS_VECTOR for (uint8_t i = 0; i < PIXELS; i++) {
        uint8_t all = 0, length = 0;
        for (int c = 0; c < 3; c++) {
            const uint8_t own =
                (uint8_t)(lsp_code_at(row.planes[c], start + i, is_deep) >> (depth - 8));
            const uint8_t left =
                (uint8_t)(lsp_code_at(row.planes[c], start + i - 1, is_deep) >> (depth - 8));
            all |= (uint8_t)(own - left) ^ (own < left ? 255 : 0);
        }
        for (int bit = 0; bit < 8; bit++) length += all >= 1 << bit;
        detail += lsp_only_if(i < count, lsp_excess(length, (uint8_t)ignored_bits));
    }
    return detail;
}

LSP_INLINE void find_colours(lsp_colour *restrict colours, uint8_t *restrict indices, lsp_line row,
                             ptrdiff_t start, int depth, bool is_deep) {
    LSP_AS_VECTOR for (int i = 0; i < PIXELS; i++) {
        colours[i] = lsp_colour_at(row, start + i, depth, is_deep);
        indices[i] = lsp_index_of(lsp_code_at(row.planes[0], start + i, is_deep),
                                  lsp_code_at(row.planes[1], start + i, is_deep),
                                  lsp_code_at(row.planes[2], start + i, is_deep));
    }
}

LSP_INLINE void match(lsp_matches found, lsp_line row, lsp_line above, size_t width, int depth,
                      int ignored_bits, bool is_deep) {
    for (size_t block = 0, start = 0; start < width; block++, start += PIXELS) {
        const ptrdiff_t x = (ptrdiff_t)start;
        const uint8_t count = (uint8_t)lsp_min_size(width - start, PIXELS);
        const unsigned real = lsp_real_pixels(count);
        found.left[block] = (uint16_t)(real & equal_pixels(row, x, row, x - 1, is_deep));
        found.above[block] = (uint16_t)(real & equal_pixels(row, x, above, x, is_deep));
        found.details[block] =
            found.left[block] == real ? 0 : detail_of(row, x, count, depth, ignored_bits, is_deep);
        if (found.above[block] != real)
            find_colours(found.colours + x, found.indices + x, row, x, depth, is_deep);
    }
}

static void match_line(const lsp_matches *found, lsp_line row, lsp_line above, size_t width,
                       int depth, int ignored_bits) {
    depth > 8 ? match(*found, row, above, width, depth, ignored_bits, true)
              : match(*found, row, above, width, 8, ignored_bits, false);
}

void lsp_use_plain_matches(lsp_kernels *kernels) { kernels->match_line = match_line; }
