/* No processor could predict a pixel's code, so the work is done on masks and has few branches.
 *
 * A mask has a bit for each pixel, with the first lowest, and holds four blocks. They are looked up
 * and sized together, before any is chosen: what they store is not due until after them. */

#include "screen/blocks.h"

enum { PIXELS = LSP_SCREEN_BLOCK, AT_ONCE = 4, EVERY_PIXEL = (1 << PIXELS) - 1 };
_Static_assert(AT_ONCE *PIXELS <= LSP_TABLE_DELAY * LSP_QUAD, "a store would come too soon");

#define BLOCK_STARTS UINT64_C(0x0001000100010001)
#define QUAD_STARTS UINT64_C(0x1111111111111111)

typedef struct masks {
    uint64_t real, left, above;
    uint64_t in_table; /* only sure for pixels that need it */
} masks;

static unsigned look_up(lsp_slice *slice, const lsp_matches *matches, size_t start) {
    const lsp_colour *colours = matches->colours + start;
    const uint8_t *indices = matches->indices + start;
    unsigned in_table = 0;
    for (size_t quad = 0; quad < PIXELS / LSP_QUAD; quad++) {
        unsigned found = 0;
        lsp_reach_quad(slice, start / LSP_QUAD + quad);
        for (size_t i = LSP_QUAD * (quad + 1); i-- > LSP_QUAD * quad;)
            found += found + (slice->table[indices[i]] == colours[i]);
        in_table |= found << LSP_QUAD * quad;
    }
    return in_table;
}

static masks masks_from(lsp_slice *slice, const lsp_matches *matches, size_t start, size_t count) {
    const size_t pixels = lsp_min_size(slice->width - start, count * PIXELS);
    masks all = {.real = UINT64_MAX >> (AT_ONCE * PIXELS - pixels)};
    for (size_t n = 0; n < AT_ONCE; n++) {
        all.left |= (uint64_t)matches->left[start / PIXELS + n] << PIXELS * n;
        all.above |= (uint64_t)matches->above[start / PIXELS + n] << PIXELS * n;
    }
    /* A block's first pixel may yet lose its left neighbour. */
    const uint64_t unmatched = all.real & ~(all.above | (all.left & ~BLOCK_STARTS));
    for (size_t at = 0; at < count * PIXELS; at += PIXELS) {
        if (unmatched >> at & EVERY_PIXEL)
            all.in_table |= (uint64_t)look_up(slice, matches, start + at) << at;
        else
            lsp_pass_block(slice, start + at);
    }
    return all;
}

static masks one_block(masks all, size_t at) {
    return (masks){all.real >> at & EVERY_PIXEL, all.left >> at & EVERY_PIXEL,
                   all.above >> at & EVERY_PIXEL, all.in_table >> at & EVERY_PIXEL};
}

static uint64_t sent_pixels(masks of) { return of.real & ~(of.left | of.above); }
static uint64_t literals(masks of) { return sent_pixels(of) & ~of.in_table; }

/* The first pixels of the quads in which `pixels` has every real one. */
static uint64_t full_quads(masks of, uint64_t pixels) {
    pixels |= ~of.real;
    pixels &= pixels >> 1;
    return pixels & pixels >> 2 & QUAD_STARTS;
}

static uint64_t mixed_quads(masks of) {
    const uint64_t shared = full_quads(of, of.left) | full_quads(of, of.above);
    return QUAD_STARTS & ~(shared | full_quads(of, literals(of)));
}

static unsigned block_code(masks block) {
    return block.left == block.real ? LSP_LEFT : block.above == block.real ? LSP_ABOVE : LSP_MIXED;
}

/* In each quad's place, how many pixels it has. */
static uint64_t by_quad(uint64_t pixels) {
    pixels -= pixels >> 1 & 5 * QUAD_STARTS;
    return (pixels & 3 * QUAD_STARTS) + (pixels >> 2 & 3 * QUAD_STARTS);
}

/* In each block's place, the sum of its quads' small numbers. */
static uint64_t by_block(uint64_t quads) {
    quads = (quads + (quads >> 4)) & 0x0F0F * BLOCK_STARTS;
    return (quads + (quads >> 8)) & 0x00FF * BLOCK_STARTS;
}

/* In each block's place, 1 if it has a pixel that is not one of these. */
static uint64_t has_other(masks all, uint64_t pixels) {
    return (by_block(QUAD_STARTS & ~full_quads(all, pixels)) + 3 * BLOCK_STARTS) >> 2 &
           BLOCK_STARTS;
}

static void find_sizes(masks all, int depth, uint16_t bits[AT_ONCE]) {
    const uint64_t is_mixed = has_other(all, all.left) & has_other(all, all.above);
    const uint64_t sizes = 8 * (is_mixed + by_block(mixed_quads(all))) +
                           LSP_INDEX_BITS * by_block(by_quad(sent_pixels(all) & all.in_table)) +
                           3 * (uint64_t)depth * by_block(by_quad(literals(all)));
    for (int n = 0; n < AT_ONCE; n++) bits[n] = (uint16_t)(sizes >> PIXELS * n);
}

/* Bit i moves to bit 2i, where the pixel's code starts. */
static uint64_t spread(uint64_t mask) {
    mask = (mask | mask << 16) & 0x0000FFFF0000FFFF;
    mask = (mask | mask << 8) & 0x00FF00FF00FF00FF;
    mask = (mask | mask << 4) & 0x0F0F0F0F0F0F0F0F;
    mask = (mask | mask << 2) & 0x3333333333333333;
    return (mask | mask << 1) & 0x5555555555555555;
}

static void write_quad_codes(masks block, lsp_writer *run) {
    const uint64_t shared = QUAD_STARTS & ~full_quads(block, literals(block));
    const uint64_t left = shared & full_quads(block, block.left);
    uint64_t codes =
        LSP_LEFT * left | LSP_ABOVE * (shared & ~left) | LSP_MIXED * mixed_quads(block);
    codes = (codes | codes >> 2) & 0x0F0F;
    lsp_write(run, (uint8_t)(codes | codes >> 4), 8);
}

static void write_pixel_codes(masks block, lsp_writer *run) {
    const uint64_t mixed = mixed_quads(block), in_table = sent_pixels(block) & block.in_table;
    /* The two bits of LSP_LEFT, LSP_ABOVE and LSP_TABLE. LSP_LITERAL has neither. */
    const uint64_t low = block.left | in_table, high = (block.above & ~block.left) | in_table;
    const uint64_t halves = spread(low | high << PIXELS), codes = halves | halves >> 31;
    uint64_t sent = 0;
    unsigned length = 0;
    for (int at = 0; at < PIXELS; at += LSP_QUAD) {
        const unsigned is_mixed = mixed >> at & 1;
        sent |= (codes >> 2 * at & 255 * is_mixed) << length;
        length += 8 * is_mixed;
    }
    lsp_write(run, sent, length);
}

static void write_values(masks block, const lsp_matches *matches, size_t start, int depth,
                         lsp_writer *run) {
    const lsp_colour *colours = matches->colours + start;
    const uint8_t *indices = matches->indices + start;
    lsp_writer values = *run;
    for (unsigned sent = (unsigned)sent_pixels(block); sent; sent &= sent - 1) {
        const int i = lsp_lowest_bit(sent);
        const uint64_t if_literal = (block.in_table >> i & 1) - 1;
        lsp_write(&values, (colours[i] & if_literal) | (indices[i] & ~if_literal),
                  LSP_INDEX_BITS + ((3 * (unsigned)depth - LSP_INDEX_BITS) & if_literal));
    }
    *run = values;
}

static void store_first_literals(lsp_slice *slice, masks block, const lsp_matches *matches,
                                 size_t start) {
    for (size_t n = 0; literals(block) && n < PIXELS / LSP_QUAD; n++) {
        const unsigned quad = literals(block) >> LSP_QUAD * n & 15;
        const size_t x = start + LSP_QUAD * n + (size_t)lsp_lowest_bit(quad | 8);
        const uint8_t index = matches->indices[x];
        lsp_store_colour(slice, start / LSP_QUAD + n, quad ? index : LSP_NO_INDEX,
                         matches->colours[x]);
    }
}

/* Returns its code. */
static unsigned write_exact(lsp_slice *slice, masks block, const lsp_matches *matches, size_t start,
                            lsp_writer runs[LSP_SCREEN_RUNS]) {
    const unsigned code = block_code(block);
    if (slice->depth == 8)
        lsp_copy_block(slice->above, slice->row, start, false);
    else
        lsp_copy_block(slice->above, slice->row, start, true);
    if (code != LSP_MIXED) return code;
    write_quad_codes(block, &runs[LSP_QUAD_RUN]);
    write_pixel_codes(block, &runs[LSP_PIXEL_RUN]);
    store_first_literals(slice, block, matches, start);
    write_values(block, matches, start, slice->depth, &runs[LSP_VALUE_RUN]);
    return code;
}

void lsp_write_blocks(lsp_slice *slice, const lsp_matches *matches, lsp_chooser *chooser,
                      lsp_writer runs[LSP_SCREEN_RUNS]) {
    for (size_t start = 0; start < slice->width; start += AT_ONCE * PIXELS) {
        const size_t count = lsp_min_size(lsp_divide_up(slice->width - start, PIXELS), AT_ONCE);
        const masks all = masks_from(slice, matches, start, count);
        uint16_t bits[AT_ONCE];
        find_sizes(all, slice->depth, bits);
        const bool follows_lossy = chooser->follows_lossy;
        const unsigned exact = lsp_decide(chooser, bits, matches->details + start / PIXELS, count);
        const unsigned after_lossy = ~exact << 1 | follows_lossy;
        unsigned codes = LSP_LOSSY;
        for (unsigned rest = exact; rest; rest &= rest - 1) {
            const size_t n = (size_t)lsp_lowest_bit(rest);
            masks block = one_block(all, PIXELS * n);
            block.left &= ~(uint64_t)(after_lossy >> n & 1);
            codes |= write_exact(slice, block, matches, start + PIXELS * n, runs) << 2 * n;
        }
        lsp_write(&runs[LSP_BLOCK_RUN], codes, 2 * (unsigned)count);
    }
    lsp_end_slice_row(slice);
}
