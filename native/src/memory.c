#include "memory.h"

#include <stdlib.h>

enum { ALIGNMENT = 64 };

void *lsp_allocate(lsp_pool *pool, uint64_t size) {
    const size_t extra = sizeof(void *) + ALIGNMENT + 2 * (size_t)LSP_SLACK;
    void **block =
        pool->has_failed || size > SIZE_MAX / 16 ? NULL : calloc(1, (size_t)size + extra);
    if (!block) {
        pool->has_failed = true;
        return NULL;
    }
    *block = pool->newest;
    pool->newest = block;
    uint8_t *start = (uint8_t *)(block + 1) + LSP_SLACK;
    return start + -(uintptr_t)start % ALIGNMENT;
}

uint8_t **lsp_allocate_rows(lsp_pool *pool, size_t count, size_t size) {
    /* One more line keeps what lies before a row apart from the slack of the row above. */
    const uint64_t stride = lsp_round_up(size, ALIGNMENT) + LSP_SLACK + ALIGNMENT;
    uint8_t **rows = lsp_allocate(pool, count * sizeof *rows);
    uint8_t *bytes = lsp_allocate(pool, count * stride);
    if (!rows || !bytes) return NULL;
    for (size_t i = 0; i < count; i++) rows[i] = bytes + i * stride;
    return rows;
}

void lsp_free_pool(lsp_pool *pool) {
    while (pool->newest) {
        void **block = pool->newest;
        pool->newest = *block;
        free(block);
    }
}
