/* Each file of kernels enters its own in the table. AVX-512 keeps those of AVX2 that it lacks. */

#ifndef LSP_X86_H
#define LSP_X86_H

#include "kernels/kernels.h"

void lsp_use_avx2_weave(lsp_kernels *kernels);
void lsp_use_avx2_counts(lsp_kernels *kernels);
void lsp_use_avx2_groups(lsp_kernels *kernels);
void lsp_use_avx2_matches(lsp_kernels *kernels);
void lsp_use_clmul_crc(lsp_kernels *kernels);
void lsp_use_avx512_weave(lsp_kernels *kernels);
void lsp_use_avx512_groups(lsp_kernels *kernels);

/* For rows that are shorter than a vector of AVX-512. */
void lsp_weave_avx2(const lsp_weave *plan, uint8_t *woven, uint8_t *const *rows, size_t count);
void lsp_unweave_avx2(const lsp_weave *plan, uint8_t *const *rows, const uint8_t *woven,
                      size_t count);

#endif
