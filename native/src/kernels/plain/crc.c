/* The CRC-32 of zlib and PNG, eight bytes at a time. */

#include "kernels/kernels.h"

/* of_byte[n] is the remainder of a byte that n more follow. */
void lsp_plan_crc(lsp_crc_tables *tables) {
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t remainder = byte;
        for (int bit = 0; bit < 8; bit++)
            remainder = remainder >> 1 ^ (0xedb88320 & -(remainder & 1));
        tables->of_byte[0][byte] = remainder;
    }
    for (int n = 1; n < 8; n++) {
        for (int byte = 0; byte < 256; byte++) {
            const uint32_t before = tables->of_byte[n - 1][byte];
            tables->of_byte[n][byte] = before >> 8 ^ tables->of_byte[0][before & 255];
        }
    }
}

uint32_t lsp_crc_plain(const lsp_crc_tables *tables, uint32_t crc, const uint8_t *data,
                       size_t size) {
    uint32_t remainder = ~crc;
    size_t i = 0;
    for (; i + 8 <= size; i += 8) {
        const uint64_t bytes = lsp_load_le(data + i, 8) ^ remainder;
        remainder = 0;
        for (int n = 0; n < 8; n++) remainder ^= tables->of_byte[7 - n][bytes >> 8 * n & 255];
    }
    for (; i < size; i++)
        remainder = remainder >> 8 ^ tables->of_byte[0][(remainder ^ data[i]) & 255];
    return ~remainder;
}

void lsp_use_plain_crc(lsp_kernels *kernels) { kernels->crc = lsp_crc_plain; }
