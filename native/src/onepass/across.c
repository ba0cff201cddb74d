/* The levels across. The kernels do the inside of a row, and this file its right end. */

#include "kernels/samples.h"
#include "onepass/coder.h"

static size_t samples_at(const lsp_coder *coder, int level) {
    return ((coder->shape.width - 1) >> (level - 1)) + 1;
}

static uint8_t *groups_of(const lsp_coder *coder, const lsp_band *band, bool narrow) {
    return coder->coefficients + band->first_group * LSP_GROUP * lsp_sample_size(narrow);
}

static bool split(const lsp_coder *coder, void *low, void *high, void *samples, size_t count,
                  bool narrow) {
    const ptrdiff_t n = (ptrdiff_t)count, pairs = n / 2;
    int32_t last = lsp_get(samples, n - 1, narrow);
    bool fits = true;
    if (pairs) {
        lsp_put(samples, n, lsp_get(samples, n - 2, narrow), narrow);
        fits = coder->kernels.split(low, high, samples, (size_t)pairs, narrow);
        if (n % 2 == 0) return fits;
        const int32_t detail = lsp_get(high, pairs - 1, narrow);
        last += lsp_update(detail, detail, (int)(pairs & 1), narrow);
    }
    lsp_put(low, pairs, last, narrow);
    return fits && lsp_fits(last, narrow);
}

static void gather(const lsp_coder *coder, const lsp_band *band, uint8_t *const *rows,
                   bool narrow) {
    const size_t size = lsp_sample_size(narrow);
    uint8_t *groups = groups_of(coder, band, narrow);
    for (size_t c = 0; c < band->channels; c++)
        memset(rows[c] + band->length * size, 0, LSP_GROUP * sizeof(int32_t));
    if (band->channels == 1)
        memcpy(groups, rows[0], band->positions * LSP_GROUP * size);
    else
        coder->kernels.weave(&coder->group_weaves[narrow], groups, rows, band->positions);
}

/* `low_band` is the row's first, and its high bands follow, from coarse to fine. */
static bool split_row(const lsp_coder *coder, const lsp_band *low_band, uint8_t *const *row,
                      bool narrow) {
    const int levels = low_band->level;
    bool fits = true;
    for (int level = 1; level <= levels; level++) {
        const lsp_band *band = low_band + 1 + levels - level;
        uint8_t *const *lows = coder->lows[level % 2], *const *finer = coder->lows[1 - level % 2];
        for (size_t c = 0; c < band->channels; c++) {
            const bool is_first = level == 1 + lsp_skips_across(&coder->format, c);
            fits &= split(coder, lows[c], coder->highs[c], (is_first ? row : finer)[c],
                          samples_at(coder, level), narrow);
        }
        gather(coder, band, coder->highs, narrow);
    }
    /* Subsampled chroma that no level splits is its own low band. */
    for (size_t c = low_band[1].channels; c < low_band->channels; c++)
        memcpy(coder->lows[levels % 2][c], row[c], low_band->length * lsp_sample_size(narrow));
    gather(coder, low_band, coder->lows[levels % 2], narrow);
    return fits;
}

bool lsp_split_across(const lsp_coder *coder, int top, bool narrow) {
    const lsp_layout *layout = coder->layout;
    bool fits = true;
    for (const lsp_band *band = layout->bands; band < layout->bands + layout->band_count; band++) {
        if (band->row >= layout->rows)
            memset(groups_of(coder, band, narrow), 0,
                   band->positions * band->channels * LSP_GROUP * lsp_sample_size(narrow));
        else if (band->is_low)
            fits &= split_row(coder, band, lsp_ring_row(coder, top + band->row), narrow);
    }
    return fits;
}

static bool merge(const lsp_coder *coder, void *samples, const void *low, void *high, size_t count,
                  bool narrow) {
    const ptrdiff_t n = (ptrdiff_t)count, last = (n - 1) / 2;
    int32_t even = lsp_get(low, last, narrow);
    bool fits = true;
    if (n > 1) {
        lsp_put(high, -1, lsp_get(high, 0, narrow), narrow);
        if (n % 2) lsp_put(high, last, lsp_get(high, last - 1, narrow), narrow);
        fits = coder->kernels.merge(samples, low, high, (size_t)last, narrow);
        const int32_t detail = lsp_get(high, last, narrow);
        even -= lsp_update(lsp_get(high, last - 1, narrow), detail, (int)(last & 1), narrow);
        lsp_put(samples, 2 * last + 1, detail + even, narrow);
        fits &= n % 2 || lsp_fits(detail + even, narrow);
    }
    lsp_put(samples, 2 * last, even, narrow);
    return fits && lsp_fits(even, narrow);
}

static void scatter(const lsp_coder *coder, const lsp_band *band, uint8_t *const *rows,
                    bool narrow) {
    const uint8_t *groups = groups_of(coder, band, narrow);
    if (band->channels == 1)
        memcpy(rows[0], groups, band->positions * LSP_GROUP * lsp_sample_size(narrow));
    else
        coder->kernels.unweave(&coder->group_weaves[narrow], rows, groups, band->positions);
}

static bool merge_row(const lsp_coder *coder, const lsp_band *low_band, uint8_t *const *row,
                      bool narrow) {
    const int levels = low_band->level;
    bool fits = true;
    scatter(coder, low_band, coder->lows[levels % 2], narrow);
    for (size_t c = low_band[1].channels; c < low_band->channels; c++)
        memcpy(row[c], coder->lows[levels % 2][c], low_band->length * lsp_sample_size(narrow));
    for (int level = levels; level > 0; level--) {
        const lsp_band *band = low_band + 1 + levels - level;
        uint8_t *const *lows = coder->lows[level % 2], *const *finer = coder->lows[1 - level % 2];
        scatter(coder, band, coder->highs, narrow);
        for (size_t c = 0; c < band->channels; c++) {
            const bool is_last = level == 1 + lsp_skips_across(&coder->format, c);
            fits &= merge(coder, (is_last ? row : finer)[c], lows[c], coder->highs[c],
                          samples_at(coder, level), narrow);
        }
    }
    return fits;
}

bool lsp_merge_across(const lsp_coder *coder, int top, bool narrow) {
    const lsp_layout *layout = coder->layout;
    bool fits = true;
    for (const lsp_band *band = layout->bands; band < layout->bands + layout->band_count; band++)
        if (band->is_low && band->row < layout->rows)
            fits &= merge_row(coder, band, lsp_ring_row(coder, top + band->row), narrow);
    return fits;
}
