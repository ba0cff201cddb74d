/* Between a frame's segments and its file, with no coding: for recorders and players. */

#include "framing/framing.h"
#include "linespiht_rtp.h"

enum { ALIGNMENT = 16 };

static size_t segments_start(const linespiht_format *format) {
    return lsp_file_header_size(format) + (format->has_video ? LSP_RECORD_SIZE : 0);
}

/* Of all between the header and `end`. */
static uint32_t crc_of(const linespiht_format *format, const uint8_t *file, size_t end) {
    const size_t start = lsp_file_header_size(format);
    lsp_crc_tables tables;
    lsp_plan_crc(&tables);
    return lsp_kernels_of(lsp_best_tier()).crc(&tables, 0, file + start, end - start);
}

static size_t write_grey(const linespiht_format *format, uint32_t index, uint8_t *data) {
    const size_t stated = lsp_length_bytes(format);
    const size_t size = stated ? stated : lsp_segment_budget(format, index);
    memset(data, 0, size);
    lsp_store_le(data, stated, stated);
    return size;
}

linespiht_status linespiht_rtp_write_file(const linespiht_rtp_frame *frame, uint8_t *data,
                                          size_t capacity, size_t *size) {
    const linespiht_format *format = &frame->format;
    const linespiht_status status = linespiht_check_format(format);
    *size = 0;
    if (status) return status;
    if (capacity < lsp_file.bound(format)) return LINESPIHT_NO_ROOM;
    lsp_write_file_header(format, data);
    size_t end = segments_start(format);
    for (uint32_t index = 0; index < frame->count; index++) {
        const lsp_bytes segment = frame->segments[index];
        if (segment.size) memcpy(data + end, segment.data, segment.size);
        end += segment.size ? segment.size : write_grey(format, index, data + end);
    }
    const size_t fill = -end % ALIGNMENT;
    memset(data + end, 0, fill + ALIGNMENT);
    lsp_store_le(data + end + fill, crc_of(format, data, end + fill), LSP_CRC_SIZE);
    *size = end + fill + ALIGNMENT;
    return LINESPIHT_OK;
}

linespiht_status linespiht_rtp_split_file(const linespiht_format *format, const uint8_t *data,
                                          size_t size, linespiht_segment *segments, size_t *used) {
    const linespiht_status status = linespiht_check_format(format);
    *used = 0;
    if (status) return status;
    if (format->framing != LINESPIHT_FILE) return LINESPIHT_BAD_FRAMING;
    bool is_sound = true;
    uint64_t end = segments_start(format);
    for (uint32_t index = 0; index < lsp_segment_count(format); index++) {
        const lsp_bytes rest = lsp_tail((lsp_bytes){data, size}, end);
        const uint64_t length = lsp_segment_size(format, index, rest, &is_sound);
        if (segments) segments[index] = lsp_head(rest, length);
        end += length;
    }
    end = lsp_round_up(end, ALIGNMENT);
    *used = lsp_min_size(end + ALIGNMENT, SIZE_MAX);
    if (end + ALIGNMENT > size) return LINESPIHT_CUT_SHORT;
    if (!is_sound) return LINESPIHT_WRONG_LENGTH;
    const bool has_crc = lsp_load_le(data + end, LSP_CRC_SIZE) == crc_of(format, data, (size_t)end);
    return has_crc ? LINESPIHT_OK : LINESPIHT_WRONG_CRC;
}
