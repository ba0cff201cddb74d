/* The first bytes choose a format, and the rest are its segments, in every framing that has no
 * header to parse. The plain kernels and the processor's must decode them to one picture. That is
 * then encoded, and must come back whole if the format is lossless. */

#include "../tests/support.h"
#include "framing/framing.h"

enum { CHOICES = 8, MOST_SEGMENTS = 12 };

static linespiht_format format_of(const uint8_t *choices) {
    linespiht_format format = {
        .width = 1 + (uint32_t)lsp_load_le(choices, 2) % 600,
        .height = 1 + choices[2] % MOST_SEGMENTS,
        .channels = 1 + choices[3] % 5,
        .depth = 1 + choices[4] % 16,
        .strip_height = 1U << choices[4] / 16 % 3,
        .budget = choices[5] * choices[5] / 16U,
        .sampling = choices[6] % 16 > LINESPIHT_BGGR ? LINESPIHT_FULL : choices[6] % 16,
        .coding = choices[6] / 16 % 4,
        .rct = choices[6] / 128,
    };
    if (format.sampling) format.channels = lsp_is_mosaic(&format) ? 1 : 3;
    return format;
}

static void decode(linespiht_decoder *decoder, lsp_bytes bytes, const linespiht_image *image) {
    const linespiht_format *format = &decoder->coder.format;
    const uint32_t count = lsp_segment_count(format);
    uint64_t sizes[MOST_SEGMENTS];
    REQUIRE(linespiht_find_segments(format, 0, count, bytes.data, bytes.size, sizes) >= 0);
    for (uint32_t index = 0; index < count; bytes = lsp_tail(bytes, sizes[index++]))
        REQUIRE(!linespiht_decode_segments(decoder, index, 1, &bytes, image));
}

static void encode(linespiht_decoder *decoder, lsp_bytes bytes, const linespiht_image *image,
                   uint8_t choice) {
    const linespiht_format *format = &decoder->coder.format;
    const size_t capacity = (size_t)linespiht_frame_bound(format);
    const linespiht_image back = new_image(format, 0, format->height);
    uint8_t *stream = allocate(capacity);
    linespiht_encoder *encoder;
    size_t size;
    REQUIRE(!linespiht_encoder_new(format, UINT64_MAX, &encoder));
    if (format->coding == LINESPIHT_VARYING)
        REQUIRE(!(choice % 2 ? linespiht_set_step(encoder, choice)
                             : linespiht_set_mean(encoder, 1 + 16U * choice)));
    (void)linespiht_requantize(decoder, encoder, 0, bytes.data, bytes.size, stream, capacity,
                               &size);
    const linespiht_status status = linespiht_encode(encoder, image, stream, capacity, &size);
    if (status != LINESPIHT_RATE_TOO_LOW) {
        REQUIRE(!status && linespiht_decode(decoder, stream, size, &back, NULL) >= 0);
        REQUIRE(format->budget ||
                !memcmp(back.data[0], image->data[0], row_bytes(format) * format->height));
    }
    linespiht_encoder_free(encoder);
    free(stream);
    free(back.data[0]);
}

static void decode_bare(linespiht_format format, lsp_bytes bytes, uint8_t choice) {
    linespiht_decoder *decoder;
    format.framing = LINESPIHT_BARE;
    format.alignment = 16U << choice % 3;
    if (linespiht_decoder_new(&format, UINT64_MAX, &decoder)) return;
    const linespiht_image image = new_image(&format, choice % format.height, 1);
    REQUIRE(linespiht_decode(decoder, bytes.data, bytes.size, &image, NULL) >= 0);
    linespiht_decoder_free(decoder);
    free(image.data[0]);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size < CHOICES) return 0;
    const linespiht_format format = format_of(data);
    const lsp_bytes bytes = {data + CHOICES, size - CHOICES};
    linespiht_decoder *decoder;
    if (linespiht_decoder_new(&format, UINT64_MAX, &decoder)) return 0;
    const linespiht_image image = new_image(&format, 0, format.height);
    const linespiht_image plain = new_image(&format, 0, format.height);
    decode(decoder, bytes, &image);
    encode(decoder, bytes, &image, data[7]);
    decoder->coder.kernels = lsp_kernels_of(LSP_PLAIN);
    decode(decoder, bytes, &plain);
    REQUIRE(!memcmp(image.data[0], plain.data[0], row_bytes(&format) * format.height));
    decode_bare(format, bytes, data[7]);
    linespiht_decoder_free(decoder);
    free(image.data[0]);
    free(plain.data[0]);
    return 0;
}
