/* A datagram's bytes, both ways, as docs/reference/rtp.md draws them. */

#include "framing/framing.h"
#include "linespiht_rtp.h"

enum { TYPE = 1, SEQUENCE = 2, TIMESTAMP = 4, SSRC = 8, CODE = 12, ROW = 14, WIDTH = 16 };
enum { HEIGHT = 18, DISPLAY = 20, BUDGET = 21, FRAME = 24, LENGTH = 25, REVISION = 28 };
enum { OFFSET = 29, HEADER_SIZE = LINESPIHT_RTP_HEADER_SIZE };
enum { VERSION_BYTE = 0x80, MARKER = 0x80, FIRST_TYPE = 96, LAST_TYPE = 127 };
enum { ALIGNMENT = 16, MAX_SIZE = 0xffff };

static void store(uint8_t *bytes, uint32_t value, int size) {
    for (int i = 0; i < size; i++) bytes[i] = (uint8_t)(value >> 8 * (size - 1 - i));
}

static uint32_t load(const uint8_t *bytes, int size) {
    uint32_t value = 0;
    for (int i = 0; i < size; i++) value = value << 8 | bytes[i];
    return value;
}

/* A datagram's header can say just what a packet's can. */
static linespiht_status check_format(linespiht_format format) {
    format.framing = LINESPIHT_PACKETS;
    return linespiht_check_format(&format);
}

/* `start` is the segment's first bytes, or none if they are in another datagram. */
static bool is_length(const linespiht_format *format, uint32_t index, size_t length,
                      lsp_bytes start) {
    const size_t longest = lsp_longest_segment(format, index), stated = lsp_length_bytes(format);
    if (!stated) return length == longest;
    return length >= stated && length <= longest &&
           (!start.size || lsp_load_le(start.data, stated) == length);
}

linespiht_status linespiht_rtp_give(linespiht_rtp_sender *sender, const linespiht_format *format,
                                    uint32_t first, uint32_t count,
                                    const linespiht_segment *segments) {
    linespiht_status status = check_format(*format);
    if (!status) status = lsp_check_segments(format, first, count);
    if (status) return status;
    if (sender->max_size < HEADER_SIZE + ALIGNMENT || sender->max_size > MAX_SIZE ||
        sender->payload_type < FIRST_TYPE || sender->payload_type > LAST_TYPE)
        return LINESPIHT_BAD_RTP;
    for (uint32_t k = 0; k < count; k++)
        if (!is_length(format, first + k, segments[k].size, segments[k])) return LINESPIHT_BAD_RTP;
    sender->format = *format;
    sender->segment = segments;
    sender->index = first;
    sender->end = first + count;
    sender->offset = 0;
    return LINESPIHT_OK;
}

size_t linespiht_rtp_take(linespiht_rtp_sender *sender, uint8_t *datagram) {
    if (sender->index == sender->end) return 0;
    const linespiht_format *format = &sender->format;
    const lsp_bytes *segment = sender->segment;
    const lsp_bytes rest = {segment->data + sender->offset, segment->size - sender->offset};
    const size_t room = (size_t)(sender->max_size - HEADER_SIZE) / ALIGNMENT * ALIGNMENT;
    const size_t size = lsp_min_size(room, rest.size), fill = -size % ALIGNMENT;
    const bool is_last = size == rest.size && sender->index + 1 == lsp_segment_count(format);

    datagram[0] = VERSION_BYTE;
    datagram[TYPE] = (uint8_t)(MARKER * is_last | sender->payload_type);
    store(datagram + SEQUENCE, sender->sequence, 2);
    store(datagram + TIMESTAMP, sender->timestamp, 4);
    store(datagram + SSRC, sender->ssrc, 4);
    store(datagram + CODE, lsp_format_code(format), 2);
    store(datagram + ROW, sender->index * format->strip_height, 2);
    store(datagram + WIDTH, format->width, 2);
    store(datagram + HEIGHT, format->height, 2);
    datagram[DISPLAY] = sender->display;
    store(datagram + BUDGET, format->budget, 3);
    datagram[FRAME] = sender->frame_number;
    store(datagram + LENGTH, (uint32_t)segment->size, 3);
    datagram[REVISION] = 0;
    store(datagram + OFFSET, sender->offset, 3);
    memcpy(datagram + HEADER_SIZE, rest.data, size);
    memset(datagram + HEADER_SIZE + size, 0, fill);

    sender->sequence++;
    sender->frame_number += is_last;
    sender->offset += (uint32_t)size;
    if (size == rest.size) {
        sender->segment++;
        sender->index++;
        sender->offset = 0;
    }
    return HEADER_SIZE + size + fill;
}

double linespiht_rtp_progress(const linespiht_rtp_sender *sender) {
    const linespiht_format *format = &sender->format;
    if (sender->index == sender->end) return 1;
    const double within = (double)sender->offset / (double)sender->segment->size;
    const uint32_t top = sender->index * format->strip_height;
    return (top + within * lsp_segment_rows(format, sender->index)) / format->height;
}

linespiht_status linespiht_rtp_parse(const uint8_t *data, size_t size,
                                     linespiht_rtp_datagram *datagram) {
    if (size <= HEADER_SIZE || size % ALIGNMENT) return LINESPIHT_FOREIGN;
    if (data[0] != VERSION_BYTE || data[TYPE] % MARKER < FIRST_TYPE || data[REVISION])
        return LINESPIHT_FOREIGN;
    linespiht_format format = {
        .width = load(data + WIDTH, 2),
        .height = load(data + HEIGHT, 2),
        .budget = load(data + BUDGET, 3),
    };
    if (!lsp_take_format_code(&format, load(data + CODE, 2)) || check_format(format))
        return LINESPIHT_FOREIGN;

    const uint32_t row = load(data + ROW, 2), index = row / format.strip_height;
    const uint32_t length = load(data + LENGTH, 3), offset = load(data + OFFSET, 3);
    const lsp_bytes body = {data + HEADER_SIZE, size - HEADER_SIZE};
    if (row >= format.height || row % format.strip_height) return LINESPIHT_FOREIGN;
    if (offset >= length || offset % ALIGNMENT || body.size >= length - offset + ALIGNMENT)
        return LINESPIHT_FOREIGN;
    if (!is_length(&format, index, length, offset ? (lsp_bytes){0} : body))
        return LINESPIHT_FOREIGN;

    *datagram = (linespiht_rtp_datagram){
        .format = format,
        .payload_type = data[TYPE] % MARKER,
        .ssrc = load(data + SSRC, 4),
        .timestamp = load(data + TIMESTAMP, 4),
        .sequence = (uint16_t)load(data + SEQUENCE, 2),
        .frame_number = data[FRAME],
        .display = data[DISPLAY],
        .marker = data[TYPE] & MARKER,
        .index = index,
        .length = length,
        .offset = offset,
        .fragment = lsp_head(body, length - offset),
    };
    return LINESPIHT_OK;
}
