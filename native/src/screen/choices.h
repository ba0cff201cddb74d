/* The screen encoder's bucket and choices: the twin of golden/screen/choices.py and bucket.py. */

#ifndef LSP_SCREEN_CHOICES_H
#define LSP_SCREEN_CHOICES_H

#include "screen/segment.h"

/* Row y knows the lengths of the rows up to y - LSP_LAG, and only the limits of the later ones. */
enum { LSP_LAG = 4 };

typedef struct lsp_chooser {
    /* The frame's. */
    const linespiht_format *format;
    int64_t bucket_rows, reserve;

    /* From row to row. */
    int64_t row, settled, limits[LSP_LAG], lengths[LSP_LAG];
    int zone, alert;
    uint32_t cheap_blocks;

    /* The row's. */
    int floor, ignored_bits, credit, most_credit;
    int64_t level, allowance, spare, demand, exact_bits;
    bool is_open, is_short, has_exact, has_lossy, follows_lossy;
} lsp_chooser;

/* The format must outlive the chooser. */
lsp_chooser lsp_new_chooser(const linespiht_format *format, uint32_t bucket_rows);

/* A row calls these in order, and lsp_decide() for all its blocks. */
void lsp_start_choices(lsp_chooser *chooser, bool starts_slice);

/* A bit for each of the next `count` blocks, which is set if it is exact. `bits` has their sizes if
 * they follow an exact block. */
unsigned lsp_decide(lsp_chooser *chooser, const uint16_t *bits, const uint16_t *details,
                    size_t count);

/* The most bytes that the segment may have. */
size_t lsp_limit(lsp_chooser *chooser);

void lsp_end_choices(lsp_chooser *chooser, size_t limit, size_t length);

#endif
