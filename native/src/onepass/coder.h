/* The one-pass coder: what one encoder or decoder works in, and the stages between.
 *
 *     pixels.c       down.c         across.c                    write.c, rate.c
 *   image <-> rows <-> rows in the ring <-> a segment's coefficients <-> its bytes
 *                                                                 read.c
 *
 * "Rows" are one row of every channel. A stage that takes `narrow` returns false if the values did
 * not fit; see kernels.h. Only a transform that has no levels down is ever narrow. */

#ifndef LSP_CODER_H
#define LSP_CODER_H

#include "kernels/kernels.h"
#include "onepass/header.h"

enum { LSP_MOST_RING_ROWS = 9, LSP_EVEN_ROWS = 4 };

typedef struct lsp_coder {
    linespiht_format format;
    lsp_shape shape;
    lsp_kernels kernels;
    lsp_pool pool;
    bool may_be_narrow;
    lsp_layout full_layout, last_layout;
    lsp_weave pixel_weave, column_weave, group_weaves[2]; /* [narrow] */
    lsp_pairing pairing;

    /* The segment in hand. */
    const lsp_layout *layout;
    lsp_groups groups;
    uint8_t *coefficients;
    bool narrow;
    uint8_t *paired, *parents; /* a band's bytes in the order of the counts, and its parents' */
    uint8_t *runs[LSP_RUNS];
    size_t run_room;

    /* The rows of the transform. Row y of the picture is in ring[y % ring_rows]. */
    uint8_t **ring[LSP_MOST_RING_ROWS], **even_rows[LSP_EVEN_ROWS];
    int ring_rows;
    uint8_t **lows[2], **highs, **codes, **repeats;

    /* An encoder's alone. */
    int next_row, next_splits[2]; /* for each level down */
    int recent_step;              /* where the search starts; it changes no result */
} lsp_coder;

/* ---- coder.c ---- */

/* `coder` is zeros, and `format` has been admitted. Close it even if this fails. */
bool lsp_open_coder(lsp_coder *coder, const linespiht_format *format, bool is_encoder);
void lsp_close_coder(lsp_coder *coder);

/* Makes it the segment in hand. */
void lsp_take_segment(lsp_coder *coder, uint32_t index);

static inline uint8_t **lsp_ring_row(const lsp_coder *coder, int y) {
    return coder->ring[y % coder->ring_rows];
}

static inline size_t lsp_channel_width(const lsp_coder *coder, size_t channel) {
    const size_t width = coder->shape.width;
    return lsp_skips_across(&coder->format, channel) ? (width + 1) / 2 : width;
}

/* ---- pixels.c ---- */

/* Returns whether the depth holds every sample. */
bool lsp_load_row(const lsp_coder *coder, const linespiht_image *image, int y, bool narrow);

/* It writes only what lies in the image's rows. */
void lsp_store_row(const lsp_coder *coder, const linespiht_image *image, int y,
                   uint8_t *const *luma, uint8_t *const *others, bool narrow);

/* ---- across.c: between the coefficients and the ring, from row `top` ---- */

bool lsp_split_across(const lsp_coder *coder, int top, bool narrow);
bool lsp_merge_across(const lsp_coder *coder, int top, bool narrow);

/* ---- down.c ---- */

/* Forgets the rows so far. An encoder goes on at row `top`. */
void lsp_restart_down(lsp_coder *coder, int top);

/* Loads and splits all that the segment at row `top` depends on. Returns as lsp_load_row(). */
bool lsp_split_down(lsp_coder *coder, const linespiht_image *image, int top);

/* Stores the rows that the segment at row `top` completes, but none above `first_row`. */
void lsp_merge_down(const lsp_coder *coder, const linespiht_image *image, int top, int first_row);

/* ---- trees.c: the bytes of a table that belong to one band ---- */

/* Into `paired`: two children for each parent, with 0 for one that is missing. And back. */
void lsp_to_pairs(const lsp_coder *coder, const lsp_band *band, const uint8_t *table);
void lsp_from_pairs(const lsp_coder *coder, const lsp_band *band, uint8_t *table);

/* A byte for each of those pairs. */
const uint8_t *lsp_parents_of(const lsp_coder *coder, const lsp_band *band, const uint8_t *table);

/* From each group's own largest exponent to its tree's, and to its parent's. */
void lsp_find_peaks(const lsp_coder *coder);

/* Adds each group's byte of `owed` to its parent's byte of `own`. */
void lsp_charge_parents(const lsp_coder *coder, uint8_t *own, const uint8_t *owed);

/* From counts, for a segment's step and switch point. */
void lsp_find_planes(const lsp_coder *coder, const lsp_header *header);

/* ---- read.c ---- */

/* From any bytes to coefficients. */
bool lsp_read_segment(const lsp_coder *coder, lsp_bytes segment, bool narrow);

/* ---- rate.c ---- */

/* Call it once the coefficients are there, before all below. */
void lsp_size_up(const lsp_coder *coder);

/* A smaller segment is all zeros. */
uint64_t lsp_least_budget(const lsp_shape *shape, const lsp_layout *layout);

/* A size counter: the bits that the four runs need at most at this step. */
lsp_cost lsp_cost_at(const lsp_coder *coder, int step);

/* All of them. Those above the top step repeat it. */
void lsp_count_bits(const lsp_coder *coder, uint32_t bits[LINESPIHT_STEPS]);

/* The step and the switch point, for a budget that is no less than the least. */
lsp_header lsp_choose_step(lsp_coder *coder, uint32_t budget, int floor);

/* ---- write.c ---- */

/* Returns the bytes up to the end of the magnitudes. A lossless segment has step 0. */
size_t lsp_write_segment(const lsp_coder *coder, lsp_header header, uint8_t *segment);

#endif
