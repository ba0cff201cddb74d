/* Times the library from C, on the picture and with the format of a stream:
 *
 *     speed STREAM.lsp PIXELS ROUNDS
 *
 * PIXELS is a dump of the original, interleaved. It prints the least milliseconds of processor time
 * that a frame took to encode, and to decode. */

#define _POSIX_C_SOURCE 200809L

#include <time.h>

#include "support.h"

static double milliseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return 1e3 * (double)now.tv_sec + 1e-6 * (double)now.tv_nsec;
}

int main(int argc, char **argv) {
    REQUIRE(argc == 4);
    size_t size, pixel_size;
    uint8_t *stream = read_file(argv[1], &size), *pixels = read_file(argv[2], &pixel_size);
    linespiht_format format;
    linespiht_encoder *encoder;
    linespiht_decoder *decoder;
    REQUIRE(!linespiht_read_format(stream, size, &format));
    REQUIRE(!linespiht_encoder_new(&format, UINT64_MAX, &encoder));
    REQUIRE(!linespiht_decoder_new(&format, UINT64_MAX, &decoder));
    REQUIRE(pixel_size == row_bytes(&format) * format.height);
    const size_t capacity = (size_t)linespiht_frame_bound(&format);
    uint8_t *coded = allocate(capacity);
    const linespiht_image decoded = new_image(&format, 0, format.height);
    linespiht_image original = decoded;
    original.data[0] = pixels;

    double encode = 1e9, decode = 1e9;
    for (long round = strtol(argv[3], NULL, 10); round > 0; round--) {
        size_t coded_size;
        const double start = milliseconds();
        REQUIRE(!linespiht_encode(encoder, &original, coded, capacity, &coded_size));
        const double middle = milliseconds();
        REQUIRE(linespiht_decode(decoder, stream, size, &decoded, NULL) >= 0);
        const double end = milliseconds();
        if (middle - start < encode) encode = middle - start;
        if (end - middle < decode) decode = end - middle;
    }
    printf("%.3f %.3f\n", encode, decode);
    linespiht_encoder_free(encoder);
    linespiht_decoder_free(decoder);
    free(decoded.data[0]);
    free(coded);
    free(pixels);
    free(stream);
    return 0;
}
