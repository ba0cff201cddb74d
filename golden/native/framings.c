/* The inner loops of the framings that Python does itself. Only Python's build has these. */

#include "framing/packets.h"

LINESPIHT_API uint32_t linespiht_python_crc(uint32_t crc, const uint8_t *data, size_t size) {
    lsp_crc_tables tables;
    lsp_plan_crc(&tables);
    return lsp_kernels_of(lsp_best_tier()).crc(&tables, crc, data, size);
}

/* The twin of block_crcs() in golden/framing/checksums.py. */
LINESPIHT_API void linespiht_python_block_crcs(const uint8_t *data, const int64_t *starts,
                                               const int64_t *sizes, size_t count, uint32_t *crcs) {
    const lsp_kernels kernels = lsp_kernels_of(lsp_best_tier());
    lsp_crc_tables tables;
    lsp_plan_crc(&tables);
    for (size_t k = 0; k < count; k++)
        crcs[k] = lsp_packet_crc(&kernels, &tables, data + starts[k], (size_t)sizes[k]);
}

/* The twin of plain_search() in golden/framing/packet_search.py. Returns the count of spans. */
LINESPIHT_API size_t linespiht_python_search(const uint8_t *data, size_t size, bool is_end,
                                             uint64_t allowance, int64_t (*spans)[2], size_t *stop,
                                             uint64_t *effort) {
    const lsp_kernels kernels = lsp_kernels_of(lsp_best_tier());
    const lsp_bytes bytes = {data, size};
    lsp_crc_tables tables;
    lsp_plan_crc(&tables);
    size_t count = 0, at = 0;
    for (*effort = 0; size - at >= LSP_MAGIC_SIZE && *effort <= allowance;) {
        lsp_packet found;
        const lsp_start start = lsp_read_packet(bytes, at, &found);
        if (start == LSP_UNFINISHED && !is_end) break;
        if (start == LSP_WHOLE && lsp_has_right_crc(&kernels, &tables, bytes, &found)) {
            spans[count][0] = (int64_t)at;
            spans[count++][1] = (int64_t)found.segment.size;
            at = found.end;
            continue;
        }
        if (start == LSP_WHOLE) *effort += found.end - at;
        at++;
    }
    *stop = at;
    return count;
}
