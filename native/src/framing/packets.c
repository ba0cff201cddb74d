/* Packets, as docs/reference/packets.md has them: each segment is found, checked and placed alone.
 *
 *   0       4        6       8        10    12       15      16
 *   | magic | format | width | height | row | budget | check | segment | fill | CRC-32 | */

#include "framing/framing.h"

enum { CODE = 4, WIDTH = 6, HEIGHT = 8, ROW = 10, BUDGET = 12, CHECK = 15, HEADER_SIZE = 16 };
enum { ALIGNMENT = 4, BLOCK = 16, MAX_SIDE = 0xffff, MAX_BUDGET = 0xffffff };
enum { COLOUR = 1 << 7, RCT = 1 << 8, ONEPASS = 1 << 9, AXIS = 1 << 13 };
enum { VARYING = 1 << 14, SCREEN = 1 << 15 };

/* False starts may cost this many bytes of CRC for each byte searched, so time stays linear. */
enum { SEARCH_EFFORT = 16 };

uint32_t lsp_format_code(const linespiht_format *format) {
    return (format->depth - 1) | (format->strip_height / 2) << 4 |
           COLOUR * (format->channels == 3) | RCT * format->rct | ONEPASS | format->sampling << 10 |
           AXIS * format->channel_axis | VARYING * (format->coding != LINESPIHT_EVEN) |
           SCREEN * (format->coding == LINESPIHT_SCREEN);
}

bool lsp_take_format_code(linespiht_format *format, uint32_t code) {
    format->depth = (code & 15) + 1;
    format->strip_height = 1U << (code >> 4 & 7);
    format->channels = code & COLOUR ? 3 : 1;
    format->rct = code & RCT;
    format->sampling = code >> 10 & 7;
    format->channel_axis = code & AXIS;
    format->coding = code & VARYING ? LINESPIHT_VARYING : LINESPIHT_EVEN;
    /* Without VARYING it is no coding at all, which the format's check refuses. */
    if (code & SCREEN) format->coding = code & VARYING ? LINESPIHT_SCREEN : UINT32_MAX;
    return code & ONEPASS;
}

static linespiht_status check(const linespiht_format *format) {
    if (!format->budget || format->budget > MAX_BUDGET) return LINESPIHT_BAD_BUDGET;
    if (format->width > MAX_SIDE || format->height > MAX_SIDE) return LINESPIHT_BAD_SIZE;
    if ((format->channels != 1 && format->channels != 3) ||
        format->sample_type != LINESPIHT_UNSIGNED)
        return LINESPIHT_BAD_FRAMING;
    return LINESPIHT_OK;
}

static size_t packet_size(uint64_t segment_size) {
    return HEADER_SIZE + (size_t)lsp_round_up(segment_size, ALIGNMENT) + LSP_CRC_SIZE;
}

static uint64_t bound(const linespiht_format *format) {
    const uint32_t last = lsp_segment_count(format) - 1;
    const uint64_t full = (uint64_t)last * packet_size(lsp_longest_segment(format, 0));
    return lsp_round_up(full + packet_size(lsp_longest_segment(format, last)), BLOCK);
}

static uint64_t frame_size(const linespiht_format *format, const uint32_t *lengths) {
    uint64_t size = 0;
    for (uint32_t index = 0; index < lsp_segment_count(format); index++)
        size += packet_size(lengths[index]);
    return lsp_round_up(size, BLOCK);
}

static uint8_t xor_of(const uint8_t *data, size_t size) {
    uint8_t all = 0;
    for (size_t i = 0; i < size; i++) all ^= data[i];
    return all;
}

uint32_t lsp_packet_crc(const lsp_kernels *kernels, const lsp_crc_tables *tables,
                        const uint8_t *packet, size_t size) {
    static const uint8_t zeros[BLOCK];
    return kernels->crc(tables, kernels->crc(tables, 0, packet, size), zeros, -size % BLOCK);
}

static linespiht_status encode(linespiht_encoder *encoder, const linespiht_image *image,
                               uint8_t *data, size_t *size) {
    const linespiht_format *format = &encoder->coder.format;
    size_t end = 0;
    for (uint32_t index = 0; index < lsp_segment_count(format); index++) {
        uint8_t *packet = data + end, *segment = packet + HEADER_SIZE;
        size_t length;
        const linespiht_status status = lsp_encode_segment(encoder, index, image, segment, &length);
        if (status) return status;
        memcpy(packet, LSP_PACKET_MAGIC, LSP_MAGIC_SIZE);
        lsp_store_le(packet + CODE, lsp_format_code(format), 2);
        lsp_store_le(packet + WIDTH, format->width, 2);
        lsp_store_le(packet + HEIGHT, format->height, 2);
        lsp_store_le(packet + ROW, (uint64_t)index * format->strip_height, 2);
        lsp_store_le(packet + BUDGET, format->budget, 3);
        packet[CHECK] = xor_of(packet, CHECK);
        memset(segment + length, 0, -length % ALIGNMENT);
        const size_t body = packet_size(length) - LSP_CRC_SIZE;
        const uint32_t crc =
            lsp_packet_crc(&encoder->coder.kernels, &encoder->crc_tables, packet, body);
        lsp_store_le(packet + body, crc, LSP_CRC_SIZE);
        end += body + LSP_CRC_SIZE;
    }
    memset(data + end, 0, -end % BLOCK);
    *size = (size_t)lsp_round_up(end, BLOCK);
    return LINESPIHT_OK;
}

typedef struct search {
    const lsp_kernels *kernels;
    const lsp_crc_tables *tables;
    lsp_bytes bytes;
    size_t at;
    uint64_t effort;
} search;

/* The scan order's packets must be told from noise too. It has taller strips, and fewer codes. */
static bool is_format(linespiht_format format, bool is_onepass) {
    if (!is_onepass) {
        if (format.strip_height > 16 || format.sampling || format.coding != LINESPIHT_EVEN ||
            !lsp_has_good_size(&format))
            return false;
        format.strip_height = 1;
    }
    return !linespiht_check_format(&format);
}

lsp_start lsp_read_past_magic(lsp_bytes bytes, size_t at, lsp_packet *found) {
    if (bytes.size - at < HEADER_SIZE) return LSP_UNFINISHED;
    const uint8_t *header = bytes.data + at;
    const uint32_t code = (uint32_t)lsp_load_le(header + CODE, 2);
    const uint32_t row = (uint32_t)lsp_load_le(header + ROW, 2);
    const uint32_t height = (uint32_t)lsp_load_le(header + HEIGHT, 2);
    if (row >= height || xor_of(header, HEADER_SIZE)) return LSP_NO_PACKET;
    linespiht_format *format = &found->format;
    *format = (linespiht_format){
        .width = (uint32_t)lsp_load_le(header + WIDTH, 2),
        .height = height,
        .budget = (uint32_t)lsp_load_le(header + BUDGET, 3),
        .framing = LINESPIHT_PACKETS,
    };
    found->is_onepass = lsp_take_format_code(format, code);
    if (row % format->strip_height || !is_format(*format, found->is_onepass)) return LSP_NO_PACKET;

    const lsp_bytes rest = lsp_tail(bytes, at + HEADER_SIZE);
    bool is_sound = true;
    found->index = row / format->strip_height;
    const uint64_t length = lsp_segment_size(format, found->index, rest, &is_sound);
    found->segment = lsp_head(rest, length);
    found->start = at;
    found->end = at + packet_size(length);
    if (!is_sound && rest.size >= lsp_length_bytes(format)) return LSP_NO_PACKET;
    return packet_size(length) <= bytes.size - at ? LSP_WHOLE : LSP_UNFINISHED;
}

bool lsp_has_right_crc(const lsp_kernels *kernels, const lsp_crc_tables *tables, lsp_bytes bytes,
                       const lsp_packet *packet) {
    const uint8_t *start = bytes.data + packet->start;
    const size_t body = packet->end - packet->start - LSP_CRC_SIZE;
    return lsp_packet_crc(kernels, tables, start, body) == lsp_load_le(start + body, LSP_CRC_SIZE);
}

/* The next sound packet. After a false start, the search goes on from that start's next byte. So a
 * damaged packet hides no other, and what a sound one holds is never searched. */
static linespiht_status find(search *in, lsp_packet *found) {
    const lsp_bytes bytes = in->bytes;
    for (; bytes.size - in->at >= HEADER_SIZE; in->at++) {
        if (lsp_read_packet(bytes, in->at, found) != LSP_WHOLE) continue;
        if (lsp_has_right_crc(in->kernels, in->tables, bytes, found)) {
            in->at = found->end;
            return LINESPIHT_OK;
        }
        in->effort += found->end - found->start - LSP_CRC_SIZE;
        if (in->effort > (uint64_t)SEARCH_EFFORT * found->end) return LINESPIHT_FALSE_STARTS;
    }
    return LINESPIHT_NOT_A_STREAM;
}

linespiht_status lsp_read_packet_format(lsp_bytes bytes, linespiht_format *format) {
    const lsp_kernels kernels = lsp_kernels_of(lsp_best_tier());
    lsp_crc_tables tables;
    lsp_packet first;
    lsp_plan_crc(&tables);
    const linespiht_status status = find(&(search){&kernels, &tables, bytes, 0, 0}, &first);
    if (status) return status;
    if (!first.is_onepass) return LINESPIHT_OTHER_ORDER;
    *format = first.format;
    return LINESPIHT_OK;
}

static bool is_sibling(const lsp_packet *a, const lsp_packet *b) {
    return a->is_onepass == b->is_onepass && lsp_same_segments(&a->format, &b->format) &&
           a->format.channel_axis == b->format.channel_axis;
}

/* Rows rise within a frame. So other settings or a row further up start the next frame, and the
 * same row again is a repeat, unless that row is a whole frame. */
static linespiht_status find_after(search *in, const lsp_packet *last, lsp_packet *next) {
    const bool may_repeat = lsp_segment_count(&last->format) > 1;
    linespiht_status status;
    do status = find(in, next);
    while (!status && may_repeat && is_sibling(last, next) && next->index == last->index);
    return status;
}

/* `segment` stands for all in `range`. A short last strip that is lost has none of its own shape to
 * repeat, and is grey. */
static void decode_range(linespiht_decoder *decoder, lsp_range range, lsp_bytes segment,
                         const linespiht_image *image) {
    const linespiht_format *format = &decoder->coder.format;
    const lsp_range needed = lsp_needed_segments(format, image);
    for (uint32_t index = range.first; index < range.end && index < needed.end; index++) {
        const bool is_grey =
            index > range.first && lsp_segment_rows(format, index) < format->strip_height;
        if (index >= needed.first)
            lsp_decode_segment(decoder, index, is_grey ? (lsp_bytes){0} : segment, image);
    }
}

static linespiht_status decode(linespiht_decoder *decoder, lsp_bytes bytes,
                               const linespiht_image *image, size_t *used) {
    const uint32_t count = lsp_segment_count(&decoder->coder.format);
    search in = {&decoder->coder.kernels, &decoder->crc_tables, bytes, 0, 0};
    lsp_packet own, next;
    linespiht_status status = find(&in, &own);
    if (status) return status;
    if (!own.is_onepass || !lsp_same_segments(&own.format, &decoder->coder.format))
        return LINESPIHT_OTHER_FORMAT;
    decode_range(decoder, (lsp_range){0, own.index}, (lsp_bytes){0}, image);
    for (uint32_t received = 1;; received++, own = next) {
        status = find_after(&in, &own, &next);
        if (status == LINESPIHT_FALSE_STARTS && own.index + 1 < count) return status;
        const bool goes_on = !status && is_sibling(&own, &next) && next.index > own.index;
        decode_range(decoder, (lsp_range){own.index, goes_on ? next.index : count}, own.segment,
                     image);
        if (goes_on) continue;
        /* What follows a frame's last packet may be the start of a frame that has not all come. */
        *used = !status                 ? next.start
                : own.index + 1 < count ? bytes.size
                                        : lsp_skip_zeros(bytes, own.end);
        return received < count ? LINESPIHT_SEGMENTS_LOST : LINESPIHT_OK;
    }
}

const lsp_framing lsp_packets = {check, bound, frame_size, encode, decode};
