/* The levels down, which run on across segments. They work in place, in a ring of the last rows.
 *
 * The unit of work is an even row y of a level, with the odd row beside it. Splitting predicts the
 * odd row below, and then updates y. Merging undoes the update of y, and then the prediction of the
 * odd row above. Level 1 merges its even rows into rows of their own, because level 2 still needs
 * what was there when the next segment comes.
 *
 * After a restart, the rows above are taken for zeros. That spoils the first two segments of an
 * encoder, and the first of a decoder, so their callers start that much higher. */

#include "onepass/coder.h"

static size_t channels_at(const lsp_coder *coder, int level) {
    return level == 1 && lsp_skips_down(&coder->format, 1) ? 1 : coder->shape.channels;
}

static void lift(const lsp_coder *coder, int level, uint8_t *const *out, uint8_t *const *row,
                 uint8_t *const *above, uint8_t *const *below, lsp_lift step) {
    for (size_t c = 0; c < channels_at(coder, level); c++)
        coder->kernels.lift_down((void *)out[c], (void *)row[c], (void *)above[c], (void *)below[c],
                                 lsp_channel_width(coder, c), step);
}

static void predict(const lsp_coder *coder, int level, int y, uint8_t *const *above,
                    uint8_t *const *below, int sign) {
    uint8_t *const *row = lsp_ring_row(coder, y);
    lift(coder, level, row, row, above, below, (lsp_lift){sign, y >> level & 1, 1});
}

static void update(const lsp_coder *coder, int level, int y, uint8_t *const *out, int sign) {
    const int spacing = 1 << (level - 1), height = coder->shape.height;
    const int above = y ? y - spacing : spacing, below = y + spacing < height ? y + spacing : above;
    uint8_t *const *row = lsp_ring_row(coder, y);
    if (spacing < height) {
        lift(coder, level, out, row, lsp_ring_row(coder, above), lsp_ring_row(coder, below),
             (lsp_lift){sign, 2 - (y >> level & 1), 2});
    } else if (out != row) {
        for (size_t c = 0; c < channels_at(coder, level); c++)
            memcpy(out[c], row[c], lsp_channel_width(coder, c) * sizeof(int32_t));
    }
}

static void clear(const lsp_coder *coder, uint8_t *const *row) {
    for (size_t c = 0; row && c < coder->shape.channels; c++)
        memset(row[c], 0, coder->shape.width * sizeof(int32_t));
}

void lsp_restart_down(lsp_coder *coder, int top) {
    coder->next_row = coder->next_splits[0] = coder->next_splits[1] = top;
    if (!top) return;
    for (int i = 0; i < coder->ring_rows; i++) clear(coder, coder->ring[i]);
    for (int i = 0; i < LSP_EVEN_ROWS; i++) clear(coder, coder->even_rows[i]);
}

static void split(const lsp_coder *coder, int level, int y) {
    const int spacing = 1 << (level - 1), height = coder->shape.height;
    uint8_t *const *row = lsp_ring_row(coder, y);
    if (y + spacing < height) {
        const int next = y + 2 * spacing < height ? y + 2 * spacing : y;
        predict(coder, level, y + spacing, row, lsp_ring_row(coder, next), -1);
    }
    update(coder, level, y, row, 1);
}

bool lsp_split_down(lsp_coder *coder, const linespiht_image *image, int top) {
    const int rows = coder->shape.strip_rows, last = coder->shape.height - 1;
    bool is_within_depth = true;
    for (; coder->next_row <= lsp_min(top + 2 * rows - 2, last); coder->next_row++)
        is_within_depth &= lsp_load_row(coder, image, coder->next_row, false);
    for (int level = 1; level <= coder->shape.levels_down; level++) {
        /* Level 2 predicts from the first row of the next segment. */
        const int end = lsp_min(level < coder->shape.levels_down ? top + rows : top, last);
        for (int *y = &coder->next_splits[level - 1]; *y <= end; *y += 1 << level)
            split(coder, level, *y);
    }
    return is_within_depth;
}

static uint8_t *const *even_row(const lsp_coder *coder, int level, int y) {
    return level == 1 ? coder->even_rows[y / 2 % LSP_EVEN_ROWS] : lsp_ring_row(coder, y);
}

static void merge(const lsp_coder *coder, int level, int y) {
    const int spacing = 1 << (level - 1), height = coder->shape.height;
    uint8_t *const *even = even_row(coder, level, y);
    update(coder, level, y, even, -1);
    if (y) predict(coder, level, y - spacing, even_row(coder, level, y - 2 * spacing), even, 1);
    if (y + spacing < height && y + 2 * spacing >= height)
        predict(coder, level, y + spacing, even, even, 1);
}

void lsp_merge_down(const lsp_coder *coder, const linespiht_image *image, int top, int first_row) {
    const int rows = coder->shape.strip_rows, height = coder->shape.height;
    const int last = top + rows < height ? top : height - 1;
    for (int level = coder->shape.levels_down; level > 0; level--)
        for (int y = lsp_max(0, top - rows + (1 << level)); y <= last; y += 1 << level)
            merge(coder, level, y);
    for (int y = lsp_max(first_row, top - rows + 1); y <= last; y++) {
        uint8_t *const *luma = y % 2 ? lsp_ring_row(coder, y) : even_row(coder, 1, y);
        const bool repeats_chroma = lsp_skips_down(&coder->format, 1);
        lsp_store_row(coder, image, y, luma, repeats_chroma ? lsp_ring_row(coder, y & ~1) : luma,
                      false);
    }
}
