/* For each stream, writes its codes to STREAM.codes and their encoding again to STREAM.again. The
 * conformance streams go through this on a processor that Python does not run on. */

#include "support.h"

static void write_file(const char *stem, const char *suffix, const void *data, size_t size) {
    char path[4096];
    REQUIRE(snprintf(path, sizeof path, "%s.%s", stem, suffix) < (int)sizeof path);
    FILE *file = fopen(path, "wb");
    REQUIRE(file && fwrite(data, 1, size, file) == size && !fclose(file));
}

int main(int argc, char **argv) {
    for (int n = 1; n < argc; n++) {
        size_t size, used;
        uint8_t *stream = read_file(argv[n], &size);
        linespiht_format format;
        linespiht_decoder *decoder;
        linespiht_encoder *encoder;
        REQUIRE(!linespiht_read_format(stream, size, &format));
        REQUIRE(!linespiht_decoder_new(&format, UINT64_MAX, &decoder));
        REQUIRE(!linespiht_encoder_new(&format, UINT64_MAX, &encoder));
        const linespiht_image image = new_image(&format, 0, format.height);
        REQUIRE(!linespiht_decode(decoder, stream, size, &image, &used) && used == size);
        write_file(argv[n], "codes", image.data[0], row_bytes(&format) * format.height);

        const size_t capacity = (size_t)linespiht_frame_bound(&format);
        uint8_t *again = allocate(capacity);
        REQUIRE(!linespiht_encode(encoder, &image, again, capacity, &size));
        write_file(argv[n], "again", again, size);
        linespiht_decoder_free(decoder);
        linespiht_encoder_free(encoder);
        free(again);
        free(image.data[0]);
        free(stream);
    }
    return 0;
}
