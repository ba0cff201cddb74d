/* Interleaving: of a pixel's channels, a mosaic's columns, and the channels' groups in a band. */

#include "kernels/kernels.h"

/* The place among `ways` vectors of `size` bytes that holds byte n of their weave. */
static size_t place_apart(const lsp_weave *plan, size_t n, size_t size) {
    const size_t item = n / plan->item_bytes;
    return item % plan->ways * size + item / plan->ways * plan->item_bytes + n % plan->item_bytes;
}

void lsp_plan_weave(lsp_weave *plan, size_t ways, size_t item_bytes) {
    *plan = (lsp_weave){.ways = ways, .item_bytes = item_bytes};
    if (ways < 2 || ways > 4) return;
    memset(plan->by_16, 0x80, sizeof plan->by_16);
    for (size_t n = 0; n < 16 * ways; n++) {
        const size_t apart = place_apart(plan, n, 16);
        plan->by_16[false][n / 16][apart / 16][n % 16] = (uint8_t)(apart % 16);
        plan->by_16[true][apart / 16][n / 16][apart % 16] = (uint8_t)(n % 16);
    }
    for (size_t n = 0; n < 64 * ways; n++) {
        const size_t apart = place_apart(plan, n, 64);
        plan->by_64[false][n / 64][n % 64] = (uint8_t)apart;
        plan->by_64[true][apart / 64][apart % 64] = (uint8_t)n;
    }
}

LSP_INLINE void move_item(uint8_t *woven, uint8_t *apart, size_t size, bool is_apart) {
    memcpy(is_apart ? apart : woven, is_apart ? woven : apart, size);
}

LSP_INLINE void move_ways(uint8_t *restrict woven, uint8_t *const *rows, size_t count, size_t ways,
                          size_t size, bool is_apart) {
    uint8_t *restrict a = rows[0], *restrict b = rows[1], *restrict c = rows[ways - 1];
    for (size_t i = 0; i < count; i++) {
        move_item(woven + i * ways * size, a + i * size, size, is_apart);
        move_item(woven + (i * ways + 1) * size, b + i * size, size, is_apart);
        if (ways == 3) move_item(woven + (i * ways + 2) * size, c + i * size, size, is_apart);
    }
}

/* Two and three ways are spelled out, since only a known stride can use vector instructions. */
LSP_INLINE void move_items(uint8_t *woven, uint8_t *const *rows, size_t count, size_t ways,
                           size_t size, bool is_apart) {
    if (ways == 2) {
        move_ways(woven, rows, count, 2, size, is_apart);
    } else if (ways == 3) {
        move_ways(woven, rows, count, 3, size, is_apart);
    } else {
        for (size_t way = 0; way < ways; way++) {
            uint8_t *row = rows[way];
            for (size_t i = 0; i < count; i++)
                move_item(woven + (i * ways + way) * size, row + i * size, size, is_apart);
        }
    }
}

LSP_INLINE void move(const lsp_weave *plan, uint8_t *woven, uint8_t *const *rows, size_t count,
                     bool is_apart) {
    const size_t ways = plan->ways, size = plan->item_bytes;
    if (ways == 1)
        move_item(woven, rows[0], count * size, is_apart);
    else if (size == 1)
        move_items(woven, rows, count, ways, 1, is_apart);
    else if (size == 2)
        move_items(woven, rows, count, ways, 2, is_apart);
    else if (size == 8)
        move_items(woven, rows, count, ways, 8, is_apart);
    else
        move_items(woven, rows, count, ways, 16, is_apart);
}

void lsp_weave_plain(const lsp_weave *plan, uint8_t *woven, uint8_t *const *rows, size_t count) {
    move(plan, woven, rows, count, false);
}

void lsp_unweave_plain(const lsp_weave *plan, uint8_t *const *rows, const uint8_t *woven,
                       size_t count) {
    move(plan, (uint8_t *)woven, rows, count, true);
}

void lsp_use_plain_weave(lsp_kernels *kernels) {
    kernels->weave = lsp_weave_plain;
    kernels->unweave = lsp_unweave_plain;
}
