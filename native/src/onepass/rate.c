/* Rate control: the step and the switch point that fill a budget, with no trial coding.
 *
 * The format's search goes down from the top step, and stops before the first that does not fit.
 * This one starts at the last segment's step instead. It climbs until the cost's `most` fits, which
 * shows that every coarser step fits too, and goes down from there. The result is the same. */

#include "kernels/fields.h"
#include "kernels/samples.h"
#include "onepass/coder.h"

/* Set aside from a budget, so that it holds the runs however they end within their last bytes. */
enum { ALIGNMENT_BITS = 7 * (LSP_RUNS - 1) };

void lsp_size_up(const lsp_coder *coder) {
    const size_t count = coder->groups.count, size = LSP_GROUP * lsp_sample_size(coder->narrow);
    memset(coder->coefficients + count * size, 0, (lsp_round_up(count, LSP_BLOCK) - count) * size);
    coder->kernels.find_exponents(&coder->groups, coder->coefficients, coder->narrow);
    lsp_find_peaks(coder);
}

static uint32_t root_cost(const lsp_layout *layout, int step) {
    return (uint32_t)lsp_root_count(layout) * (uint32_t)lsp_root_bits(layout->top_step, step);
}

uint64_t lsp_least_budget(const lsp_shape *shape, const lsp_layout *layout) {
    return shape->header_bytes +
           lsp_divide_up(root_cost(layout, layout->top_step) + ALIGNMENT_BITS, 8);
}

lsp_cost lsp_cost_at(const lsp_coder *coder, int step) {
    const lsp_cost cost = coder->kernels.measure(&coder->groups, step);
    const uint32_t roots = root_cost(coder->layout, step);
    return (lsp_cost){cost.bits + roots, cost.most + roots};
}

void lsp_count_bits(const lsp_coder *coder, uint32_t bits[LINESPIHT_STEPS]) {
    const int top = coder->layout->top_step;
    coder->kernels.measure_steps(&coder->groups, bits);
    for (int step = 0; step <= top; step++) bits[step] += root_cost(coder->layout, step);
    for (int step = top + 1; step < LINESPIHT_STEPS; step++) bits[step] = bits[top];
}

/* The first group whose price is more than is left. */
static size_t spend(const uint8_t *prices, size_t count, uint64_t spare) {
    size_t group = 0;
    for (; group + LSP_BLOCK <= count; group += LSP_BLOCK) {
        uint32_t block = 0;
        for (size_t i = 0; i < LSP_BLOCK; i++) block += prices[group + i];
        if (block > spare) break;
        spare -= block;
    }
    for (; group < count && prices[group] <= spare; group++) spare -= prices[group];
    return group;
}

/* Each group pays as if the switch came right after it, so that its children stay coarse. */
static size_t find_switch_point(const lsp_coder *coder, int step, uint64_t spare) {
    /* These two tables are not in use yet. */
    uint8_t *prices = coder->groups.planes, *owed = coder->groups.steps;
    coder->kernels.price(&coder->groups, step, prices, owed);
    lsp_charge_parents(coder, prices, owed);
    return lsp_position_of(coder->layout, spend(prices, coder->groups.count, spare));
}

lsp_header lsp_choose_step(lsp_coder *coder, uint32_t budget, int floor) {
    const uint64_t capacity = 8 * (uint64_t)(budget - coder->shape.header_bytes) - ALIGNMENT_BITS;
    const int top = coder->layout->top_step, finest = lsp_min(floor, top);
    const int start = lsp_max(coder->recent_step, finest);
    lsp_cost costs[LINESPIHT_STEPS];
    int step = start;
    while ((costs[step] = lsp_cost_at(coder, step)).most > capacity && step < top) step++;
    for (; step > finest; step--) {
        if (step <= start) costs[step - 1] = lsp_cost_at(coder, step - 1);
        if (costs[step - 1].bits > capacity) break;
    }
    coder->recent_step = step;
    if (step == finest) return (lsp_header){.step = step};
    return (lsp_header){step, find_switch_point(coder, step, capacity - costs[step].bits), {0}};
}
