#include "screen/blocks.h"

#define EVERY_PIXEL UINT32_C(0x55555555)

static int count_of(uint32_t mask) {
    mask = (mask + (mask >> 2)) & 0x33333333;
    return (int)(((mask + (mask >> 4)) & 0x0F0F0F0F) * 0x01010101 >> 24);
}

static uint32_t equal_pixels(const lsp_colour *a, const lsp_colour *b) {
    if (!memcmp(a, b, LSP_SCREEN_BLOCK * sizeof *a)) return EVERY_PIXEL;
    uint32_t mask = 0;
    for (int i = LSP_SCREEN_BLOCK - 1; i >= 0; i--) mask = 4 * mask + (a[i] == b[i]);
    return mask;
}

lsp_block lsp_match_block(lsp_slice *slice, const lsp_colour *row, size_t start) {
    const size_t count = lsp_min_size(slice->width - start, LSP_SCREEN_BLOCK);
    const lsp_colour *colours = row + start;
    lsp_block block = {colours, start, count,
                       .real = EVERY_PIXEL >> 2 * (LSP_SCREEN_BLOCK - count)};
    block.left = block.real & equal_pixels(colours, colours - 1);
    block.above = block.real & equal_pixels(colours, slice->above + start);
    /* The first pixel may yet lose its left neighbour. */
    uint32_t unmatched = block.real & ~(block.above | (block.left & ~1U));
    for (size_t at = 0; unmatched; at += LSP_QUAD, unmatched >>= 8) {
        if (!(unmatched & 255)) continue;
        lsp_reach_quad(slice, (start + at) / LSP_QUAD);
        for (size_t i = at; i < at + LSP_QUAD; i++) {
            const lsp_colour found = slice->table[lsp_table_index(colours[i], slice->depth)];
            block.in_table |= (uint32_t)(found == colours[i]) << 2 * i;
        }
    }
    return block;
}

static uint32_t sent_pixels(const lsp_block *block) {
    return block->real & ~(block->left | block->above);
}

/* The code of the pixels in `span`, if they are all left or all above. */
static unsigned shared_code(const lsp_block *block, uint32_t span) {
    return !(span & ~block->left) ? LSP_LEFT : !(span & ~block->above) ? LSP_ABOVE : LSP_MIXED;
}

static unsigned quad_code(const lsp_block *block, int quad) {
    const uint32_t span = block->real & UINT32_C(255) << 8 * quad;
    const uint32_t literals = sent_pixels(block) & ~block->in_table;
    return span & ~literals ? shared_code(block, span) : LSP_LITERAL;
}

int lsp_block_bits(const lsp_block *block, int depth) {
    if (shared_code(block, block->real) != LSP_MIXED) return 0;
    const uint32_t sent = sent_pixels(block);
    int bits = 8 + LSP_INDEX_BITS * count_of(sent & block->in_table) +
               3 * depth * count_of(sent & ~block->in_table);
    for (int quad = 0; quad < 4; quad++) bits += quad_code(block, quad) == LSP_MIXED ? 8 : 0;
    return bits;
}

LSP_INLINE int detail_of(const lsp_block *block, int depth, int ignored_bits) {
    int detail = 0;
    for (ptrdiff_t i = 0; i < (ptrdiff_t)block->count; i++) {
        int magnitudes = 0;
        for (int shift = depth - 8; shift < 3 * depth; shift += depth) {
            const int difference = (int)(block->colours[i] >> shift & 255) -
                                   (int)(block->colours[i - 1] >> shift & 255);
            magnitudes |= difference < 0 ? ~difference : difference;
        }
        /* The added bit spares a branch on zero, which no processor could predict. */
        detail += lsp_bit_length(2 * (magnitudes >> ignored_bits) + 1) - 1;
    }
    return detail;
}

int lsp_block_detail(const lsp_block *block, int depth, int ignored_bits) {
    if (block->left == block->real) return 0;
    return depth == 8 ? detail_of(block, 8, ignored_bits) : detail_of(block, depth, ignored_bits);
}

static void write_values(lsp_slice *slice, const lsp_block *block, int quad, lsp_writer *values) {
    const uint32_t sent = sent_pixels(block);
    bool has_stored = false;
    for (int i = LSP_QUAD * quad; i < LSP_QUAD * (quad + 1); i++) {
        const lsp_colour colour = block->colours[i];
        if (!(sent >> 2 * i & 1)) continue;
        if (block->in_table >> 2 * i & 1) {
            lsp_write(values, lsp_table_index(colour, slice->depth), LSP_INDEX_BITS);
            continue;
        }
        lsp_write(values, colour, 3 * (unsigned)slice->depth);
        if (!has_stored) lsp_store_colour(slice, block->start / LSP_QUAD + (size_t)quad, colour);
        has_stored = true;
    }
}

void lsp_write_block(lsp_slice *slice, const lsp_block *block, lsp_writer runs[LSP_SCREEN_RUNS]) {
    const unsigned code = shared_code(block, block->real);
    lsp_write(&runs[LSP_BLOCK_RUN], code, 2);
    if (block->above != block->real)
        memcpy(slice->above + block->start, block->colours, block->count * sizeof(lsp_colour));
    if (code != LSP_MIXED) return;
    const uint32_t pixels = LSP_LEFT * block->left + LSP_ABOVE * (block->above & ~block->left) +
                            LSP_TABLE * (block->in_table & sent_pixels(block));
    for (int quad = 0; quad < 4; quad++) {
        const unsigned own = quad_code(block, quad);
        lsp_write(&runs[LSP_QUAD_RUN], own, 2);
        if (own == LSP_MIXED) lsp_write(&runs[LSP_PIXEL_RUN], pixels >> 8 * quad & 255, 8);
        if (own == LSP_MIXED || own == LSP_LITERAL)
            write_values(slice, block, quad, &runs[LSP_VALUE_RUN]);
    }
}
