#include "screen/blocks.h"

enum { PIXELS = LSP_SCREEN_BLOCK, EVERY_PIXEL = (1 << PIXELS) - 1 };

/* GCC makes a vector of a loop over a block only if it has not unrolled the loop first. */
#if defined(__GNUC__) && !defined(__clang__)
#define AS_VECTOR _Pragma("GCC unroll 1")
#else
#define AS_VECTOR
#endif

/* From a byte of 0 or 1 for each pixel. The product moves bit 8i to bit 56 + i. */
static unsigned mask_of(const uint8_t flags[PIXELS]) {
    const uint64_t gather = UINT64_C(0x0102040810204080);
    return (unsigned)(lsp_load_le(flags, 8) * gather >> 56 |
                      lsp_load_le(flags + 8, 8) * gather >> 56 << 8);
}

/* Bit i moves to bit 2i, where the pixel's code starts. */
static uint32_t spread(uint32_t mask) {
    mask = (mask | mask << 8) & 0x00FF00FF;
    mask = (mask | mask << 4) & 0x0F0F0F0F;
    mask = (mask | mask << 2) & 0x33333333;
    return (mask | mask << 1) & 0x55555555;
}

static int count_of(unsigned mask) {
    mask -= mask >> 1 & 0x5555;
    mask = (mask & 0x3333) + (mask >> 2 & 0x3333);
    mask = (mask + (mask >> 4)) & 0x0F0F;
    return (int)(mask + (mask >> 8)) & 31;
}

LSP_INLINE unsigned equal_pixels(lsp_line a, ptrdiff_t a_start, lsp_line b, ptrdiff_t b_start,
                                 bool wide) {
    uint8_t flags[PIXELS];
    AS_VECTOR for (int i = 0; i < PIXELS; i++) {
        uint16_t differences = 0;
        for (int c = 0; c < 3; c++)
            differences |= lsp_sample_at(a.planes[c], a_start + i, wide) ^
                           lsp_sample_at(b.planes[c], b_start + i, wide);
        flags[i] = wide ? !differences : !(uint8_t)differences;
    }
    return mask_of(flags);
}

LSP_INLINE int detail_of(lsp_line row, ptrdiff_t start, uint8_t count, int depth, int ignored_bits,
                         bool wide) {
    const uint8_t kept = (uint8_t)(255 << ignored_bits), dropped = (uint8_t)ignored_bits;
    uint8_t detail = 0;
    AS_VECTOR for (uint8_t i = 0; i < PIXELS; i++) {
        uint8_t all = 0, length = 0;
        for (int c = 0; c < 3; c++) {
            const uint8_t own =
                (uint8_t)(lsp_sample_at(row.planes[c], start + i, wide) >> (depth - 8));
            const uint8_t left =
                (uint8_t)(lsp_sample_at(row.planes[c], start + i - 1, wide) >> (depth - 8));
            all |= (uint8_t)(own - left) ^ (own < left ? 255 : 0);
        }
        for (int bit = 0; bit < 8; bit++) length += all >= 1 << bit;
        detail += i < count && all & kept ? (uint8_t)(length - dropped) : 0;
    }
    return detail;
}

LSP_INLINE void look_up(lsp_slice *slice, lsp_block *restrict block, unsigned wanted, int depth,
                        bool wide) {
    const lsp_line row = slice->row;
    const ptrdiff_t start = (ptrdiff_t)block->start;
    AS_VECTOR for (int i = 0; i < PIXELS; i++) {
        block->colours[i] = lsp_colour_at(row, start + i, depth, wide);
        block->indices[i] = lsp_index_of(lsp_sample_at(row.planes[0], start + i, wide),
                                         lsp_sample_at(row.planes[1], start + i, wide),
                                         lsp_sample_at(row.planes[2], start + i, wide));
    }
    for (int at = 0; at < PIXELS; at += LSP_QUAD) {
        if (!(wanted >> at & 15)) continue;
        unsigned found = 0;
        lsp_reach_quad(slice, (block->start + (size_t)at) / LSP_QUAD);
        for (int i = at + LSP_QUAD - 1; i >= at; i--)
            found += found + (slice->table[block->indices[i]] == block->colours[i]);
        block->in_table |= found << at;
    }
}

LSP_INLINE void match(lsp_slice *slice, lsp_block *block, int ignored_bits, int depth, bool wide) {
    const ptrdiff_t start = (ptrdiff_t)block->start;
    const uint8_t count = (uint8_t)lsp_min_size(slice->width - block->start, PIXELS);
    block->real = (unsigned)EVERY_PIXEL >> (PIXELS - count);
    block->left = block->real & equal_pixels(slice->row, start, slice->row, start - 1, wide);
    block->above = block->real & equal_pixels(slice->row, start, slice->above, start, wide);
    block->in_table = 0;
    block->detail = 0;
    if (block->left != block->real)
        block->detail = detail_of(slice->row, start, count, depth, ignored_bits, wide);
    /* The first pixel may yet lose its left neighbour. */
    const unsigned unmatched = block->real & ~(block->above | (block->left & ~1U));
    if (unmatched) look_up(slice, block, unmatched, depth, wide);
}

void lsp_match_block(lsp_slice *slice, size_t start, int ignored_bits, lsp_block *block) {
    block->start = start;
    if (slice->depth == 8)
        match(slice, block, ignored_bits, 8, false);
    else
        match(slice, block, ignored_bits, slice->depth, true);
}

static unsigned sent_pixels(const lsp_block *block) {
    return block->real & ~(block->left | block->above);
}

/* A mask of the first pixels of the quads in which `pixels` has every real one. */
static unsigned full_quads(const lsp_block *block, unsigned pixels) {
    pixels |= ~block->real;
    pixels &= pixels >> 1;
    return pixels & pixels >> 2 & 0x1111;
}

static unsigned literal_quads(const lsp_block *block) {
    return full_quads(block, sent_pixels(block) & ~block->in_table);
}

static unsigned mixed_quads(const lsp_block *block) {
    const unsigned shared = full_quads(block, block->left) | full_quads(block, block->above);
    return 0x1111 & ~(shared | literal_quads(block));
}

static unsigned block_code(const lsp_block *block) {
    return block->left == block->real    ? LSP_LEFT
           : block->above == block->real ? LSP_ABOVE
                                         : LSP_MIXED;
}

int lsp_block_bits(const lsp_block *block, int depth) {
    if (block_code(block) != LSP_MIXED) return 0;
    const unsigned sent = sent_pixels(block);
    return 8 + 8 * count_of(mixed_quads(block)) +
           LSP_INDEX_BITS * count_of(sent & block->in_table) +
           3 * depth * count_of(sent & ~block->in_table);
}

static void write_codes(const lsp_block *block, lsp_writer *quads, lsp_writer *pixels) {
    const unsigned mixed = mixed_quads(block), literal = literal_quads(block);
    const unsigned left = full_quads(block, block->left);
    const uint32_t codes = LSP_LEFT * spread(block->left) +
                           LSP_ABOVE * spread(block->above & ~block->left) +
                           LSP_TABLE * spread(block->in_table & sent_pixels(block));
    unsigned quad_codes = 0;
    for (int at = 0; at < PIXELS; at += LSP_QUAD) {
        const unsigned is_mixed = mixed >> at & 1;
        const unsigned shared = (literal >> at & 1) ? LSP_LITERAL : LSP_ABOVE - (left >> at & 1);
        quad_codes |= (shared | LSP_MIXED * is_mixed) << at / 2;
        lsp_write(pixels, codes >> 2 * at & 255 * is_mixed, 8 * is_mixed);
    }
    lsp_write(quads, quad_codes, 8);
}

static void write_values(lsp_slice *slice, const lsp_block *block, lsp_writer *run) {
    const unsigned colour_bits = 3 * (unsigned)slice->depth;
    lsp_writer values = *run;
    size_t free_quad = 0; /* the first that may still store */
    for (unsigned sent = sent_pixels(block); sent; sent &= sent - 1) {
        const int i = lsp_bit_length((int)(sent & -sent)) - 1;
        const size_t quad = (block->start + (size_t)i) / LSP_QUAD;
        if (block->in_table >> i & 1) {
            lsp_write(&values, block->indices[i], LSP_INDEX_BITS);
            continue;
        }
        lsp_write(&values, block->colours[i], colour_bits);
        if (quad >= free_quad) lsp_store_colour(slice, quad, block->colours[i]);
        free_quad = quad + 1;
    }
    *run = values;
}

void lsp_write_block(lsp_slice *slice, const lsp_block *block, lsp_writer runs[LSP_SCREEN_RUNS]) {
    const unsigned code = block_code(block);
    lsp_write(&runs[LSP_BLOCK_RUN], code, 2);
    if (slice->depth == 8)
        lsp_copy_block(slice->above, slice->row, block->start, false);
    else
        lsp_copy_block(slice->above, slice->row, block->start, true);
    if (code != LSP_MIXED) return;
    write_codes(block, &runs[LSP_QUAD_RUN], &runs[LSP_PIXEL_RUN]);
    write_values(slice, block, &runs[LSP_VALUE_RUN]);
}
