#include "onepass/coder.h"

static void allocate_groups(lsp_coder *coder, bool is_encoder) {
    const size_t count = (size_t)lsp_round_up(coder->full_layout.group_count, LSP_BLOCK);
    lsp_pool *pool = &coder->pool;
    lsp_groups *groups = &coder->groups;
    coder->coefficients = lsp_allocate(pool, (uint64_t)count * LSP_GROUP * sizeof(int32_t));
    coder->paired = lsp_allocate(pool, 2 * (uint64_t)count);
    coder->parents = lsp_allocate(pool, count);
    groups->counts = lsp_allocate(pool, count);
    groups->planes = lsp_allocate(pool, count);
    groups->steps = lsp_allocate(pool, count);
    if (is_encoder) {
        for (int i = 0; i < LSP_GROUP; i++) groups->exponents[i] = lsp_allocate(pool, count);
        groups->peaks = lsp_allocate(pool, count);
        groups->parent_peaks = lsp_allocate(pool, count);
    }
    /* No decoder reads more of a run: of the magnitudes, or a byte a group of the others. */
    coder->run_room = count * LSP_GROUP * (size_t)coder->shape.magnitude_bits / 8;
    for (int run = 0; run < LSP_RUNS; run++)
        coder->runs[run] = lsp_allocate(pool, run == LSP_MAGNITUDES ? coder->run_room : count);
}

static void allocate_rows(lsp_coder *coder, bool is_encoder) {
    static const int ring_rows[] = {1, 4, LSP_MOST_RING_ROWS};
    const size_t channels = coder->shape.channels, size = coder->shape.width * sizeof(int32_t);
    lsp_pool *pool = &coder->pool;
    coder->ring_rows = ring_rows[coder->shape.levels_down];
    for (int i = 0; i < coder->ring_rows; i++)
        coder->ring[i] = lsp_allocate_rows(pool, channels, size);
    for (int i = 0; i < LSP_EVEN_ROWS && coder->shape.levels_down && !is_encoder; i++)
        coder->even_rows[i] = lsp_allocate_rows(pool, channels, size);
    for (int i = 0; i < 2; i++) coder->lows[i] = lsp_allocate_rows(pool, channels, size);
    coder->highs = lsp_allocate_rows(pool, channels, size / 2);
    coder->codes = lsp_allocate_rows(pool, channels, size / 2);
    if (lsp_is_subsampled(&coder->format)) coder->repeats = lsp_allocate_rows(pool, 3, size / 2);
}

bool lsp_open_coder(lsp_coder *coder, const linespiht_format *format, bool is_encoder) {
    const uint32_t last_rows = lsp_segment_rows(format, lsp_segment_count(format) - 1);
    const lsp_shape shape = lsp_shape_of(format);
    coder->format = *format;
    coder->shape = shape;
    coder->kernels = lsp_kernels_of(lsp_best_tier());
    coder->may_be_narrow = !shape.levels_down && shape.magnitude_bits <= 15;
    coder->full_layout = lsp_layout_of(format, lsp_segment_rows(format, 0), &coder->pool);
    coder->last_layout = last_rows == lsp_segment_rows(format, 0)
                             ? coder->full_layout
                             : lsp_layout_of(format, last_rows, &coder->pool);
    coder->recent_step = coder->full_layout.top_step / 2;
    lsp_plan_weave(&coder->pixel_weave, format->channels, lsp_sample_bytes(format));
    lsp_plan_weave(&coder->column_weave, 2, lsp_sample_bytes(format));
    lsp_plan_weave(&coder->group_weaves[false], shape.channels, LSP_GROUP * sizeof(int32_t));
    lsp_plan_weave(&coder->group_weaves[true], shape.channels, LSP_GROUP * sizeof(int16_t));
    lsp_plan_pairing(&coder->pairing, shape.channels);
    allocate_groups(coder, is_encoder);
    allocate_rows(coder, is_encoder);
    return !coder->pool.has_failed;
}

void lsp_close_coder(lsp_coder *coder) { lsp_free_pool(&coder->pool); }

void lsp_take_segment(lsp_coder *coder, uint32_t index) {
    const bool is_last = (index + 1) * coder->format.strip_height >= coder->format.height;
    coder->layout = is_last ? &coder->last_layout : &coder->full_layout;
    coder->groups.count = coder->layout->group_count;
    coder->groups.sizes = coder->layout->sizes;
    coder->groups.gains = coder->layout->gains;
}
