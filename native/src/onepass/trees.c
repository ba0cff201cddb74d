/* Parents and children. By pair, a band's groups 2n and 2n + 1 are the children of parent n,
 * whatever the channels. So everything that follows the trees goes by way of that order. */

#include "onepass/coder.h"

/* The parents, of which those in the last position may have only a left child. */
static size_t parent_count(const lsp_band *band) {
    return (band->positions + 1) / 2 * band->channels;
}

/* Above 1 where a band of luma alone hangs from one of all channels. */
static size_t parent_stride(const lsp_coder *coder, const lsp_band *band) {
    return band->channels == 1 ? coder->layout->bands[band->parent].channels : 1;
}

static size_t first_parent(const lsp_coder *coder, const lsp_band *band) {
    return coder->layout->bands[band->parent].first_group;
}

void lsp_to_pairs(const lsp_coder *coder, const lsp_band *band, const uint8_t *table) {
    const size_t pairs = band->positions / 2, whole = 2 * pairs * band->channels;
    const uint8_t *groups = table + band->first_group;
    if (band->channels == 1)
        memcpy(coder->paired, groups, whole);
    else
        coder->kernels.pair(&coder->pairing, coder->paired, groups, pairs, true);
    for (size_t c = 0; band->positions % 2 && c < band->channels; c++) {
        coder->paired[whole + 2 * c] = groups[whole + c];
        coder->paired[whole + 2 * c + 1] = 0;
    }
}

/* It may write past the band, so call it for the bands in their order. */
void lsp_from_pairs(const lsp_coder *coder, const lsp_band *band, uint8_t *table) {
    const size_t pairs = band->positions / 2, whole = 2 * pairs * band->channels;
    uint8_t *groups = table + band->first_group;
    if (band->channels == 1)
        memcpy(groups, coder->paired, whole);
    else
        coder->kernels.pair(&coder->pairing, groups, coder->paired, pairs, false);
    for (size_t c = 0; band->positions % 2 && c < band->channels; c++)
        groups[whole + c] = coder->paired[whole + 2 * c];
}

const uint8_t *lsp_parents_of(const lsp_coder *coder, const lsp_band *band, const uint8_t *table) {
    const size_t stride = parent_stride(coder, band), count = parent_count(band);
    const uint8_t *parents = table + first_parent(coder, band);
    uint8_t *lumas = coder->parents;
    if (stride == 1) return parents;
    for (size_t n = 0; n < count; n++) lumas[n] = parents[n * stride];
    return lumas;
}

LSP_INLINE uint8_t combined(uint8_t a, uint8_t b, bool is_sum) {
    return is_sum ? (uint8_t)(a + b) : a > b ? a : b;
}

LSP_INLINE void fold_pairs(uint8_t *restrict parents, const uint8_t *restrict pairs, size_t count,
                           size_t stride, bool is_sum) {
    for (size_t n = 0; n < count; n++) {
        const uint8_t children = combined(pairs[2 * n], pairs[2 * n + 1], is_sum);
        parents[n * stride] = combined(parents[n * stride], children, is_sum);
    }
}

/* From the leaves up, so that `from` may be `to`. */
LSP_INLINE void fold(const lsp_coder *coder, uint8_t *to, const uint8_t *from, bool is_sum) {
    for (int number = coder->layout->band_count - 1; number >= LSP_ROOT_BANDS; number--) {
        const lsp_band *band = &coder->layout->bands[number];
        if (!band->channels) continue;
        const size_t stride = parent_stride(coder, band);
        uint8_t *parents = to + first_parent(coder, band);
        lsp_to_pairs(coder, band, from);
        if (stride == 1)
            fold_pairs(parents, coder->paired, parent_count(band), 1, is_sum);
        else
            fold_pairs(parents, coder->paired, parent_count(band), stride, is_sum);
    }
}

static void repeat(uint8_t *restrict pairs, const uint8_t *restrict parents, size_t count) {
    for (size_t n = 0; n < count; n++) pairs[2 * n] = pairs[2 * n + 1] = parents[n];
}

void lsp_find_peaks(const lsp_coder *coder) {
    const lsp_groups *groups = &coder->groups;
    fold(coder, groups->peaks, groups->peaks, false);
    for (int number = LSP_ROOT_BANDS; number < coder->layout->band_count; number++) {
        const lsp_band *band = &coder->layout->bands[number];
        if (!band->channels) continue;
        repeat(coder->paired, lsp_parents_of(coder, band, groups->peaks), parent_count(band));
        lsp_from_pairs(coder, band, groups->parent_peaks);
    }
    memset(groups->parent_peaks + groups->count, 0, LSP_BLOCK);
}

void lsp_charge_parents(const lsp_coder *coder, uint8_t *own, const uint8_t *owed) {
    fold(coder, own, owed, true);
}

void lsp_find_planes(const lsp_coder *coder, const lsp_header *header) {
    const lsp_groups *groups = &coder->groups;
    const size_t finer = lsp_groups_before(coder->layout, header->switch_point);
    /* Far above the top step, where no group has a plane, a byte could overflow. */
    const int step = lsp_min(header->step, 100), bits = coder->shape.magnitude_bits;
    coder->kernels.find_planes(groups, 0, finer, step - 1, bits);
    coder->kernels.find_planes(groups, finer, groups->count, step, bits);
}
