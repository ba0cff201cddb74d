/* A file:   header | record | segments | zeros up to 16 bytes | CRC-32 | 12 zeros
 *
 * The payload, which the CRC covers, runs from the record to the zeros. */

#include "framing/framing.h"

enum { ALIGNMENT = 16, LONGEST_TRAILER = 2 * ALIGNMENT };

static size_t record_size(const linespiht_format *format) {
    return format->has_video ? LSP_RECORD_SIZE : 0;
}

static linespiht_status check(const linespiht_format *format) {
    (void)format;
    return LINESPIHT_OK;
}

static uint64_t size_around(const linespiht_format *format, uint64_t segments) {
    return lsp_file_header_size(format) + record_size(format) + lsp_round_up(segments, ALIGNMENT) +
           ALIGNMENT;
}

static uint64_t bound(const linespiht_format *format) {
    return size_around(format, lsp_segments_bound(format, 0, lsp_segment_count(format)));
}

static uint64_t frame_size(const linespiht_format *format, const uint32_t *lengths) {
    uint64_t segments = 0;
    for (uint32_t index = 0; index < lsp_segment_count(format); index++) segments += lengths[index];
    return size_around(format, segments);
}

static size_t trailer_size(uint64_t payload_size) { return -payload_size % ALIGNMENT + ALIGNMENT; }

static void make_trailer(const lsp_coder *coder, const lsp_crc_tables *tables, lsp_bytes payload,
                         uint8_t *trailer) {
    const size_t size = trailer_size(payload.size), fill = size - ALIGNMENT;
    const uint32_t crc = coder->kernels.crc(tables, 0, payload.data, payload.size);
    memset(trailer, 0, size);
    lsp_store_le(trailer + fill, coder->kernels.crc(tables, crc, trailer, fill), LSP_CRC_SIZE);
}

static linespiht_status encode(linespiht_encoder *encoder, const linespiht_image *image,
                               uint8_t *data, size_t *size) {
    const linespiht_format *format = &encoder->coder.format;
    const size_t start = lsp_file_header_size(format);
    size_t end = start + record_size(format);
    lsp_write_file_header(format, data);
    for (uint32_t index = 0; index < lsp_segment_count(format); index++) {
        size_t length;
        const linespiht_status status =
            lsp_encode_segment(encoder, index, image, data + end, &length);
        if (status) return status;
        end += length;
    }
    const lsp_bytes payload = {data + start, end - start};
    make_trailer(&encoder->coder, &encoder->crc_tables, payload, data + end);
    *size = end + trailer_size(payload.size);
    return LINESPIHT_OK;
}

/* `*size` becomes the bytes that all of the frame's segments claim. */
static linespiht_status decode_segments(linespiht_decoder *decoder, lsp_bytes bytes,
                                        const linespiht_image *image, uint64_t *size) {
    const linespiht_format *format = &decoder->coder.format;
    const lsp_range all = {0, lsp_segment_count(format)},
                    needed = lsp_needed_segments(format, image);
    /* Even segments are found without a look at any other. */
    const bool is_even = format->budget && !lsp_length_bytes(format);
    const lsp_range walk = is_even ? needed : all;
    uint64_t at = (uint64_t)walk.first * format->budget;
    bool is_sound = true;
    for (uint32_t index = walk.first; index < walk.end; index++) {
        const lsp_bytes rest = lsp_tail(bytes, at);
        const uint64_t length = lsp_segment_size(format, index, rest, &is_sound);
        if (index >= needed.first && index < needed.end)
            lsp_decode_segment(decoder, index, lsp_head(rest, length), image);
        at += length;
    }
    *size = is_even ? lsp_segments_bound(format, 0, all.end) : at;
    if (*size > bytes.size) return LINESPIHT_CUT_SHORT;
    return is_sound ? LINESPIHT_OK : LINESPIHT_WRONG_LENGTH;
}

static linespiht_status check_trailer(const linespiht_decoder *decoder, lsp_bytes rest,
                                      size_t payload_size, bool checks_crc) {
    uint8_t expected[LONGEST_TRAILER];
    if (rest.size < payload_size + trailer_size(payload_size)) return LINESPIHT_CUT_SHORT;
    if (!checks_crc) return LINESPIHT_OK;
    make_trailer(&decoder->coder, &decoder->crc_tables, lsp_head(rest, payload_size), expected);
    const bool is_right =
        memcmp(rest.data + payload_size, expected, trailer_size(payload_size)) == 0;
    return is_right ? LINESPIHT_OK : LINESPIHT_WRONG_CRC;
}

static linespiht_status decode(linespiht_decoder *decoder, lsp_bytes bytes,
                               const linespiht_image *image, size_t *used) {
    linespiht_format format;
    linespiht_status status = lsp_read_file_header(bytes, &format);
    if (status) return status;
    if (!lsp_same_segments(&format, &decoder->coder.format)) return LINESPIHT_OTHER_FORMAT;

    const size_t start = lsp_file_header_size(&format);
    const lsp_bytes rest = lsp_tail(bytes, start);
    uint64_t size;
    status = decode_segments(decoder, lsp_tail(rest, record_size(&format)), image, &size);
    size += record_size(&format);
    if (!status) status = check_trailer(decoder, rest, (size_t)size, image->rows == format.height);
    /* A damaged frame's lengths cannot be trusted, so it ends at the first header inside it. */
    *used = status ? lsp_find_file_header(&decoder->crc_tables, bytes, start)
                   : lsp_skip_zeros(bytes, start + (size_t)size + trailer_size(size));
    return status;
}

const lsp_framing lsp_file = {check, bound, frame_size, encode, decode};
