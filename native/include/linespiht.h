/* linespiht: the one-pass order of the linespiht image codec. See docs/reference/library.md.
 *
 * The library has no global state that changes. Each encoder and decoder serves one thread at a
 * time, and any number of them can work at once. All pictures and streams are the caller's memory.
 *
 * SPDX-License-Identifier: BSD-2-Clause */

#ifndef LINESPIHT_H
#define LINESPIHT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#if defined(LINESPIHT_BUILDING) && defined(__GNUC__)
#define LINESPIHT_API __attribute__((visibility("default")))
#else
#define LINESPIHT_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Results ---- */

typedef enum linespiht_status {
    LINESPIHT_OK = 0,

    /* Above 0, the stream is damaged, and the picture holds all that could be recovered. */
    LINESPIHT_WRONG_CRC = 1,
    LINESPIHT_CUT_SHORT = 2,
    LINESPIHT_WRONG_LENGTH = 3,
    LINESPIHT_SEGMENTS_LOST = 4,

    /* Below 0, the call was refused. */
    LINESPIHT_NO_MEMORY = -1,
    LINESPIHT_OVER_LIMIT = -2,
    LINESPIHT_NOT_A_STREAM = -3,
    LINESPIHT_HEADER_CUT_SHORT = -4,
    LINESPIHT_HEADER_DAMAGED = -5,
    LINESPIHT_TOO_NEW = -6,
    LINESPIHT_OTHER_ORDER = -7,
    LINESPIHT_OTHER_FORMAT = -8,
    LINESPIHT_FALSE_STARTS = -9,
    LINESPIHT_BAD_SIZE = -10,
    LINESPIHT_BAD_CHANNELS = -11,
    LINESPIHT_BAD_DEPTH = -12,
    LINESPIHT_BAD_STRIP_HEIGHT = -13,
    LINESPIHT_BAD_SAMPLING = -14,
    LINESPIHT_BAD_METHOD = -15,
    LINESPIHT_BAD_BUDGET = -16,
    LINESPIHT_BAD_SAMPLE_TYPE = -17,
    LINESPIHT_BAD_VIDEO = -18,
    LINESPIHT_BAD_FRAMING = -19,
    LINESPIHT_BAD_ALIGNMENT = -20,
    LINESPIHT_BAD_IMAGE = -21,
    LINESPIHT_BAD_ROWS = -22,
    LINESPIHT_BAD_SEGMENT = -23,
    LINESPIHT_BAD_STEP = -24,
    LINESPIHT_SAMPLE_ABOVE_DEPTH = -25,
    LINESPIHT_NO_ROOM = -26,
    LINESPIHT_RATE_TOO_LOW = -27,
    LINESPIHT_BAD_SCREEN = -28,
    LINESPIHT_FOREIGN = -29,
    LINESPIHT_BAD_RTP = -30,
    LINESPIHT_SYSTEM_ERROR = -31
} linespiht_status;

/* One line that names the cause. */
LINESPIHT_API const char *linespiht_status_text(linespiht_status status);

/* "plain", "avx2" or "avx512": the best that the processor has, and LINESPIHT_KERNELS allows. */
LINESPIHT_API const char *linespiht_kernels(void);

/* ---- Formats ---- */

enum linespiht_sampling {
    LINESPIHT_FULL, /* every channel at every pixel: grey, RGB, YCbCr 4:4:4 */
    LINESPIHT_422,
    LINESPIHT_420,
    LINESPIHT_RGGB,
    LINESPIHT_GRBG,
    LINESPIHT_GBRG,
    LINESPIHT_BGGR
};
enum linespiht_coding {
    LINESPIHT_EVEN,
    LINESPIHT_VARYING,
    LINESPIHT_SCREEN /* for lines of three channels and 8 to 12 bits; the budget is their mean */
};
enum linespiht_framing { LINESPIHT_FILE, LINESPIHT_PACKETS, LINESPIHT_BARE };
enum linespiht_sample_type {
    LINESPIHT_UNSIGNED,
    LINESPIHT_SIGNED, /* code - 2^(depth - 1) */
    LINESPIHT_FLOAT,  /* float_offset + float_step * code */
    LINESPIHT_DOUBLE
};

/* A file's video record. 0 is "not stated", and docs/reference/format.md has the codes. */
typedef struct linespiht_video {
    uint32_t frame_rate[2], pixel_aspect[2]; /* numerator and denominator */
    uint32_t range, interlace, chroma_siting;
} linespiht_video;

/* What both ends must agree on. Start from zeros, and set at least the first five. */
typedef struct linespiht_format {
    uint32_t width, height, channels;
    uint32_t depth;        /* 1 to 16 bits */
    uint32_t strip_height; /* rows in a segment: 1, 2 or 4 */
    uint32_t budget;       /* bytes in a full segment, or their cap; 0 is lossless */
    uint32_t sampling;     /* a linespiht_sampling */
    uint32_t coding;       /* a linespiht_coding */
    uint32_t framing;      /* a linespiht_framing */
    uint32_t alignment;    /* of bare segments: a power of two from 16 to 4096, or 0 for 64 */
    bool rct;              /* the colour transform, for RGB and RGBA */

    /* These travel in the header, and change no code. */
    bool channel_axis, has_video;
    uint32_t sample_type; /* a linespiht_sample_type */
    double float_offset, float_step;
    linespiht_video video;
} linespiht_format;

LINESPIHT_API linespiht_status linespiht_check_format(const linespiht_format *format);

/* The format of the frame that `data` starts with, in a file or in packets. */
LINESPIHT_API linespiht_status linespiht_read_format(const uint8_t *data, size_t size,
                                                     linespiht_format *format);

/* The most bytes that a frame takes with its framing, or one segment with none. 0 if the format is
 * refused. */
LINESPIHT_API uint64_t linespiht_frame_bound(const linespiht_format *format);
LINESPIHT_API uint64_t linespiht_segment_bound(const linespiht_format *format, uint32_t index);

/* The sizes of `count` segments that lie back to back, from number `first`. If they are cut short,
 * those add up to more than `size`. */
LINESPIHT_API linespiht_status linespiht_find_segments(const linespiht_format *format,
                                                       uint32_t first, uint32_t count,
                                                       const uint8_t *data, size_t size,
                                                       uint64_t *sizes);

/* ---- Pictures ---- */

/* Some or all rows of a picture. A sample is a uint8_t up to depth 8, and else a uint16_t.
 *
 * Interleaved pixels are in data[0] alone, and repeat subsampled chroma over the pixels that it
 * covers. Planar ones have a plane for each of up to four channels, with chroma at its own size. */
typedef struct linespiht_image {
    void *data[4];       /* row `top` of each plane; row top / 2 of planar 4:2:0 chroma */
    ptrdiff_t stride[4]; /* bytes from a row to the next; negative for a picture stored bottom up */
    uint32_t top, rows;
    bool planar;
} linespiht_image;

/* ---- Decoding ---- */

typedef struct linespiht_decoder linespiht_decoder;

/* A picture of more than `max_samples` is refused before anything is allocated. */
LINESPIHT_API linespiht_status linespiht_decoder_new(const linespiht_format *format,
                                                     uint64_t max_samples,
                                                     linespiht_decoder **decoder);
LINESPIHT_API void linespiht_decoder_free(linespiht_decoder *decoder);

/* Decodes the image's rows of the frame that `data` starts with. `*used`, if not NULL, is where the
 * next frame starts. A file's CRC is checked only if the image is the whole picture. */
LINESPIHT_API linespiht_status linespiht_decode(linespiht_decoder *decoder, const uint8_t *data,
                                                size_t size, const linespiht_image *image,
                                                size_t *used);

/* A segment with no framing. Bytes that it lacks are zeros, so one with none is grey. */
typedef struct linespiht_segment {
    const uint8_t *data;
    size_t size;
} linespiht_segment;

/* Decodes `count` segments from number `first`, and writes those of the image's rows that they
 * complete. Any bytes decode.
 *
 * A line is complete at once. A strip's rows need the strips on both sides, so give segments in
 * order, in one call or many, from the one above the image to the one below it. A screen line
 * needs those above it in the same way, from the start of its slice. */
LINESPIHT_API linespiht_status linespiht_decode_segments(linespiht_decoder *decoder, uint32_t first,
                                                         uint32_t count,
                                                         const linespiht_segment *segments,
                                                         const linespiht_image *image);

/* ---- Encoding ---- */

typedef struct linespiht_encoder linespiht_encoder;

LINESPIHT_API linespiht_status linespiht_encoder_new(const linespiht_format *format,
                                                     uint64_t max_samples,
                                                     linespiht_encoder **encoder);
LINESPIHT_API void linespiht_encoder_free(linespiht_encoder *encoder);

/* For LINESPIHT_VARYING: the finest step, in quarters from 0 to 255. */
LINESPIHT_API linespiht_status linespiht_set_step(linespiht_encoder *encoder, uint32_t quarters);

/* In its place: linespiht_encode() finds each frame's step, so that it has at most `frame_bytes`
 * with its framing, and little less. */
LINESPIHT_API linespiht_status linespiht_set_mean(linespiht_encoder *encoder, uint64_t frame_bytes);

/* For LINESPIHT_SCREEN, from the next frame on: a bucket of 0 to 64 rows, at first 8, and slices of
 * 1 to 65535 rows, at first 32. */
LINESPIHT_API linespiht_status linespiht_set_screen(linespiht_encoder *encoder,
                                                    uint32_t bucket_rows, uint32_t slice_rows);

/* Encodes a whole picture with its framing. `capacity` is at least linespiht_frame_bound(). */
LINESPIHT_API linespiht_status linespiht_encode(linespiht_encoder *encoder,
                                                const linespiht_image *image, uint8_t *data,
                                                size_t capacity, size_t *size);

/* Encodes `count` segments back to back with no framing, from number `first`, into a `capacity` of
 * at least their bounds, and gives the size of each. For strips, the image must also hold the two
 * strips above and the one below. `floors`, if not NULL, gives each segment's finest step in place
 * of the encoder's. A screen frame's segments must come in order, from the first. */
LINESPIHT_API linespiht_status linespiht_encode_segments(linespiht_encoder *encoder, uint32_t first,
                                                         uint32_t count,
                                                         const linespiht_image *image,
                                                         const uint8_t *floors, uint8_t *data,
                                                         size_t capacity, uint64_t *sizes);

/* The size counters, for a rate control of your own: bits[LINESPIHT_STEPS * k + s] is at least
 * what the runs of segment first + k take at step s. */
#define LINESPIHT_STEPS 64
LINESPIHT_API linespiht_status linespiht_count_bits(linespiht_encoder *encoder, uint32_t first,
                                                    uint32_t count, const linespiht_image *image,
                                                    uint32_t *bits);

/* Quantizes a segment again for the encoder's budget, with no inverse transform. The two formats
 * differ at most in budget, coding and framing. */
LINESPIHT_API linespiht_status linespiht_requantize(linespiht_decoder *decoder,
                                                    linespiht_encoder *encoder, uint32_t index,
                                                    const uint8_t *segment, size_t segment_size,
                                                    uint8_t *data, size_t capacity, size_t *size);

#ifdef __cplusplus
}
#endif

#endif
