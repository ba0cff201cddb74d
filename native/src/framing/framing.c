#include "framing/framing.h"

const lsp_framing *lsp_framing_of(const linespiht_format *format) {
    switch (format->framing) {
    case LINESPIHT_FILE: return &lsp_file;
    case LINESPIHT_PACKETS: return &lsp_packets;
    case LINESPIHT_BARE: return &lsp_bare;
    default: return NULL;
    }
}

size_t lsp_skip_zeros(lsp_bytes bytes, size_t at) {
    while (at < bytes.size && !bytes.data[at]) at++;
    return at;
}

linespiht_status linespiht_read_format(const uint8_t *data, size_t size, linespiht_format *format) {
    const lsp_bytes bytes = {data, size};
    if (!lsp_is_file_header(bytes)) {
        const linespiht_status status = lsp_read_packet_format(bytes, format);
        if (status != LINESPIHT_NOT_A_STREAM) return status;
    }
    return lsp_read_file_header(bytes, format);
}

uint64_t linespiht_frame_bound(const linespiht_format *format) {
    return linespiht_check_format(format) ? 0 : lsp_framing_of(format)->bound(format);
}

linespiht_status linespiht_decode(linespiht_decoder *decoder, const uint8_t *data, size_t size,
                                  const linespiht_image *image, size_t *used) {
    const linespiht_format *format = &decoder->coder.format;
    linespiht_status status = lsp_check_image(format, image);
    size_t end = 0;
    decoder->next_index = 0;
    if (!status)
        status = lsp_framing_of(format)->decode(decoder, (lsp_bytes){data, size}, image, &end);
    if (used) *used = end;
    return status;
}

linespiht_status lsp_encode_frame(linespiht_encoder *encoder, const linespiht_image *image,
                                  uint8_t *data, size_t *size) {
    const linespiht_format *format = &encoder->coder.format;
    const linespiht_status status =
        lsp_start_segments(encoder, 0, lsp_segment_count(format), image);
    return status ? status : lsp_framing_of(format)->encode(encoder, image, data, size);
}

linespiht_status linespiht_encode(linespiht_encoder *encoder, const linespiht_image *image,
                                  uint8_t *data, size_t capacity, size_t *size) {
    const linespiht_format *format = &encoder->coder.format;
    const lsp_framing *framing = lsp_framing_of(format);
    *size = 0;
    if (capacity < framing->bound(format)) return LINESPIHT_NO_ROOM;
    if (encoder->mean.limit) return lsp_encode_to_mean(encoder, image, data, size);
    return lsp_encode_frame(encoder, image, data, size);
}
