/* Datagrams, each behind its size in two bytes, through the parser and the reassembler. Every frame
 * that comes out must make a sound file, and come out the same after a sender has cut it up again.
 *
 * No receiver checks a sequence number, so its top bits here say how a datagram arrives. */

#include <stdlib.h>
#include <string.h>

#include "linespiht_rtp.h"

enum { MAX_SAMPLES = 1 << 16, MAX_BYTES = 1 << 16, SEQUENCE_AT = 2 };
enum { AFTER_SILENCE = 0x80, FROM_ELSEWHERE = 0x40, THEN_FLUSH = 0x20 };

static void require(bool holds) {
    if (!holds) abort();
}

static void send_again(const linespiht_rtp_frame *frame, const linespiht_segment *segments) {
    uint8_t datagram[96];
    linespiht_rtp_sender sender = {.max_size = sizeof datagram, .payload_type = 96};
    linespiht_rtp_reassembler *reassembler = linespiht_rtp_reassembler_new(MAX_SAMPLES, MAX_BYTES);
    linespiht_rtp_closed closed = {0};
    require(!linespiht_rtp_give(&sender, &frame->format, 0, frame->count, segments));
    for (size_t size; (size = linespiht_rtp_take(&sender, datagram));) {
        require(!closed.count);
        linespiht_rtp_push(reassembler, datagram, size, 0, NULL, &closed);
    }
    require(closed.count == 1 && !closed.frames[0].lost);
    for (uint32_t k = 0; k < frame->count; k++) {
        const linespiht_segment sent = frame->segments[k], found = closed.frames[0].segments[k];
        if (sent.size)
            require(found.size == sent.size && !memcmp(found.data, sent.data, sent.size));
    }
    linespiht_rtp_reassembler_free(reassembler);
}

static void check_frames(const linespiht_rtp_closed *closed) {
    for (uint32_t k = 0; k < closed->count; k++) {
        const linespiht_rtp_frame *frame = &closed->frames[k];
        size_t size = (size_t)linespiht_frame_bound(&frame->format), used;
        uint8_t *file = malloc(size);
        linespiht_segment *segments = malloc(frame->count * sizeof *segments);
        linespiht_format format;
        require(frame->lost < frame->count && frame->memory.size <= MAX_BYTES);
        require(!linespiht_rtp_write_file(frame, file, size, &size));
        require(!linespiht_read_format(file, size, &format));
        require(!linespiht_rtp_split_file(&format, file, size, segments, &used) && used == size);
        send_again(frame, segments);
        free(segments);
        free(file);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    linespiht_rtp_reassembler *reassembler = linespiht_rtp_reassembler_new(MAX_SAMPLES, MAX_BYTES);
    linespiht_rtp_closed closed;
    linespiht_format format;
    size_t used;
    if (!linespiht_read_format(data, size, &format) && format.height <= MAX_SAMPLES)
        linespiht_rtp_split_file(&format, data, size, NULL, &used);

    for (double now = 0; size > 2; data += used, size -= used) {
        const size_t claimed = (size_t)data[0] << 8 | data[1];
        const size_t length = claimed < size - 2 ? claimed : size - 2;
        used = 2 + length;
        /* A copy of its own, so that a read past its end is seen. */
        uint8_t *datagram = memcpy(malloc(length + !length), data + 2, length);
        const uint8_t how = length > SEQUENCE_AT ? datagram[SEQUENCE_AT] : 0;
        const linespiht_rtp_address address = {&(uint8_t){how & FROM_ELSEWHERE}, 1};
        now += how & AFTER_SILENCE ? 1 : 0.001;
        linespiht_rtp_push(reassembler, datagram, length, now, &address, &closed);
        free(datagram);
        check_frames(&closed);
        if (how & THEN_FLUSH) {
            linespiht_rtp_flush(reassembler, how & 1, &closed);
            check_frames(&closed);
        }
    }
    linespiht_rtp_flush(reassembler, false, &closed);
    check_frames(&closed);
    linespiht_rtp_reassembler_free(reassembler);
    return 0;
}
