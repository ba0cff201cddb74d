/* The buffers of one encoder or decoder, which are all freed together. */

#ifndef LSP_MEMORY_H
#define LSP_MEMORY_H

#include "common.h"

/* Kernels work in whole vectors, so they may read and write this many bytes beside a buffer. */
enum { LSP_SLACK = 320 };

typedef struct lsp_pool {
    void *newest;
    bool has_failed; /* test this once, after the last allocation */
} lsp_pool;

/* Zeros, aligned to 64 bytes and with slack on both sides; or NULL. */
void *lsp_allocate(lsp_pool *pool, uint64_t size);

/* A pointer to each of `count` such buffers. */
uint8_t **lsp_allocate_rows(lsp_pool *pool, size_t count, size_t size);

void lsp_free_pool(lsp_pool *pool);

#endif
