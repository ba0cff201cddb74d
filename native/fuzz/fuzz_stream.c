/* Any bytes, as a file or as packets: their headers, the search, the lengths and the segments. The
 * input is tried as it is, and with its first header's checks made right, which chance cannot do.
 */

#include "../tests/support.h"
#include "framing/framing.h"

enum { MAX_SAMPLES = 1 << 15, MOST_FRAMES = 3 };

static void decode_frames(const uint8_t *data, size_t size) {
    for (int frame = 0; frame < MOST_FRAMES; frame++) {
        linespiht_format format;
        linespiht_decoder *decoder;
        size_t used;
        if (linespiht_read_format(data, size, &format)) return;
        if (linespiht_decoder_new(&format, MAX_SAMPLES, &decoder)) return;
        const uint32_t top = size % 2 ? (uint32_t)(size % format.height) : 0;
        const linespiht_image image = new_image(&format, top, format.height - top);
        const linespiht_status status = linespiht_decode(decoder, data, size, &image, &used);
        linespiht_decoder_free(decoder);
        free(image.data[0]);
        if (status < 0) return;
        REQUIRE(used > 0 && used <= size);
        data += used;
        size -= used;
    }
}

/* The CRC of a packet whose header is at `data`, wherever that says its segment ends. */
static void seal_packet(const lsp_crc_tables *tables, uint8_t *data, size_t size) {
    static const uint8_t zeros[16];
    const bool varies = data[5] & 0x40;
    const size_t body = 16 + (size_t)lsp_round_up(lsp_load_le(data + (varies ? 16 : 12), 2), 4);
    data[15] = 0;
    for (int i = 0; i < 15; i++) data[15] ^= data[i];
    if (body + LSP_CRC_SIZE > size) return;
    const uint32_t crc = lsp_crc_plain(tables, 0, data, body);
    lsp_store_le(data + body, lsp_crc_plain(tables, crc, zeros, -body % 16), LSP_CRC_SIZE);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static lsp_crc_tables tables;
    if (!tables.of_byte[0][1]) lsp_plan_crc(&tables);
    decode_frames(data, size);
    if (size < LSP_FILE_HEADER_SIZE) return 0;
    uint8_t *sealed = memcpy(allocate(size), data, size);
    if (data[0] == 0x89)
        lsp_store_le(sealed + 28, lsp_crc_plain(&tables, 0, data, 28), LSP_CRC_SIZE);
    else
        seal_packet(&tables, sealed, size);
    if (memcmp(sealed, data, size) != 0) decode_frames(sealed, size);
    free(sealed);
    return 0;
}
