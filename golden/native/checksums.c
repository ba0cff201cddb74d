/* The library's CRC, for the framings that Python does itself. Only Python's build has these. */

#include "kernels/kernels.h"

LINESPIHT_API uint32_t linespiht_python_crc(uint32_t crc, const uint8_t *data, size_t size) {
    lsp_crc_tables tables;
    lsp_plan_crc(&tables);
    return lsp_kernels_of(lsp_best_tier()).crc(&tables, crc, data, size);
}

/* For each span, the CRC of its bytes and of zeros up to a multiple of 16. */
LINESPIHT_API void linespiht_python_block_crcs(const uint8_t *data, const int64_t *starts,
                                               const int64_t *sizes, size_t count, uint32_t *crcs) {
    static const uint8_t zeros[16];
    const lsp_kernels kernels = lsp_kernels_of(lsp_best_tier());
    lsp_crc_tables tables;
    lsp_plan_crc(&tables);
    for (size_t k = 0; k < count; k++) {
        const size_t size = (size_t)sizes[k];
        const uint32_t crc = kernels.crc(&tables, 0, data + starts[k], size);
        crcs[k] = kernels.crc(&tables, crc, zeros, -size % sizeof zeros);
    }
}
