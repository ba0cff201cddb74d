/* linespiht over RTP. docs/reference/rtp.md is the payload format, and network.md the manual.
 *
 * Only the last section touches a socket. The rest works on the caller's bytes.
 *
 * SPDX-License-Identifier: BSD-2-Clause */

#ifndef LINESPIHT_RTP_H
#define LINESPIHT_RTP_H

#include "linespiht.h"

#ifdef __cplusplus
extern "C" {
#endif

#define LINESPIHT_RTP_HEADER_SIZE 32
#define LINESPIHT_RTP_CLOCK_RATE 90000

/* ---- Sending ---- */

/* Start from zeros, and set at least the first two. */
typedef struct linespiht_rtp_sender {
    uint32_t max_size;     /* of a datagram, 48 to 65535: the MTU less 28, or less 48 over IPv6 */
    uint32_t payload_type; /* 96 to 127 */
    uint32_t ssrc;
    uint32_t timestamp; /* the caller sets it for each frame */
    uint16_t sequence;  /* of the next datagram */
    uint8_t frame_number, display;

    /* What is left to send. Only the library writes these. */
    linespiht_format format;
    const linespiht_segment *segment;
    uint32_t index, end, offset;
} linespiht_rtp_sender;

/* Gives it `count` segments from number `first`: a frame's, from the top down and any number at a
 * time. They and their bytes must stay until the last datagram is taken. */
LINESPIHT_API linespiht_status linespiht_rtp_give(linespiht_rtp_sender *sender,
                                                  const linespiht_format *format, uint32_t first,
                                                  uint32_t count,
                                                  const linespiht_segment *segments);

/* Writes the next datagram into `max_size` bytes, and returns its size. 0 if none is left. */
LINESPIHT_API size_t linespiht_rtp_take(linespiht_rtp_sender *sender, uint8_t *datagram);

/* The share of the frame that lies before the next datagram, for pacing. It goes by rows and not by
 * bytes, since that is how a display empties its buffer. */
LINESPIHT_API double linespiht_rtp_progress(const linespiht_rtp_sender *sender);

/* ---- Receiving ---- */

typedef struct linespiht_rtp_datagram {
    linespiht_format format; /* with the framing of a file, and no video record */
    uint32_t payload_type, ssrc, timestamp;
    uint16_t sequence;
    uint8_t frame_number, display;
    bool marker;
    uint32_t index, length, offset; /* the segment's number and size, and the fragment's place */
    linespiht_segment fragment;
} linespiht_rtp_datagram;

/* LINESPIHT_OK or LINESPIHT_FOREIGN. */
LINESPIHT_API linespiht_status linespiht_rtp_parse(const uint8_t *data, size_t size,
                                                   linespiht_rtp_datagram *datagram);

typedef struct linespiht_rtp_frame {
    linespiht_format format; /* its video record has the range, if `display` states one */
    uint32_t code;           /* the format as its datagrams have it */
    uint32_t timestamp;
    uint8_t frame_number, display;
    bool is_first; /* of its sender: rows may be lost because nobody was listening yet */
    uint32_t count, lost;
    const linespiht_segment *segments; /* all `count`, concealed, for linespiht_decode_segments() */
    const bool *came;                  /* for each, whether it is its own */
    linespiht_segment memory;          /* in which they all lie */
} linespiht_rtp_frame;

/* One datagram can close two frames. They are valid until the reassembler's next push. */
typedef struct linespiht_rtp_closed {
    uint32_t count;
    linespiht_rtp_frame frames[2];
} linespiht_rtp_closed;

typedef struct linespiht_rtp_counts {
    uint64_t frames, missed_frames, lost_segments;
    uint64_t repeated, late, foreign, other_senders; /* datagrams that were dropped */
} linespiht_rtp_counts;

/* Any bytes that tell one sender from another, such as a struct sockaddr. The first 32 count. */
typedef linespiht_segment linespiht_rtp_address;

typedef struct linespiht_rtp_reassembler linespiht_rtp_reassembler;

/* A frame of more than `max_samples`, or whose segments could pass `max_bytes`, is foreign. It has
 * room for two frames, whatever comes. NULL if there is no memory. */
LINESPIHT_API linespiht_rtp_reassembler *linespiht_rtp_reassembler_new(uint64_t max_samples,
                                                                       uint64_t max_bytes);
LINESPIHT_API void linespiht_rtp_reassembler_free(linespiht_rtp_reassembler *reassembler);

/* Takes any bytes, which came at `now`, in seconds. `address` may be NULL. */
LINESPIHT_API void linespiht_rtp_push(linespiht_rtp_reassembler *reassembler, const uint8_t *data,
                                      size_t size, double now, const linespiht_rtp_address *address,
                                      linespiht_rtp_closed *closed);

/* Closes the open frame, if there is one: call it when the link falls silent. To `restart` is to
 * forget the sender too. */
LINESPIHT_API void linespiht_rtp_flush(linespiht_rtp_reassembler *reassembler, bool restart,
                                       linespiht_rtp_closed *closed);

LINESPIHT_API const linespiht_rtp_counts *
linespiht_rtp_counts_of(const linespiht_rtp_reassembler *reassembler);

/* The `now` of its sender's last datagram. */
LINESPIHT_API double linespiht_rtp_heard(const linespiht_rtp_reassembler *reassembler);

/* ---- Frames as files ---- */

/* A sound file of the same picture. `capacity` is at least linespiht_frame_bound(). */
LINESPIHT_API linespiht_status linespiht_rtp_write_file(const linespiht_rtp_frame *frame,
                                                        uint8_t *data, size_t capacity,
                                                        size_t *size);

/* Finds all the segments of the file that `data` starts with, whose format has been read, and where
 * it ends. Its CRC is checked. `segments` may be NULL. */
LINESPIHT_API linespiht_status linespiht_rtp_split_file(const linespiht_format *format,
                                                        const uint8_t *data, size_t size,
                                                        linespiht_segment *segments, size_t *used);

/* ---- UDP sockets, which the caller opens. These need POSIX. ---- */

/* Sends what the sender was given through a connected socket, and never before its time: the
 * frame's top is due `delay` seconds from now, which may be negative, and its rows follow evenly
 * over `duration`. After LINESPIHT_SYSTEM_ERROR with EINTR, another call goes on. */
LINESPIHT_API linespiht_status linespiht_udp_send(int socket, linespiht_rtp_sender *sender,
                                                  double delay, double duration);

typedef struct linespiht_udp_reader linespiht_udp_reader;

/* Neither the socket nor the reassembler becomes the reader's own. NULL if there is no memory. */
LINESPIHT_API linespiht_udp_reader *
linespiht_udp_reader_new(int socket, linespiht_rtp_reassembler *reassembler);
LINESPIHT_API void linespiht_udp_reader_free(linespiht_udp_reader *reader);

/* Pushes datagrams until a frame closes, or for `timeout` seconds. */
LINESPIHT_API linespiht_status linespiht_udp_read(linespiht_udp_reader *reader, double timeout,
                                                  linespiht_rtp_closed *closed);

#ifdef __cplusplus
}
#endif

#endif
