/* Decodes the first frame of a grey or RGB stream:   lsp2ppm IN.lsp OUT.ppm
 *
 *     cc lsp2ppm.c $(pkg-config --cflags --libs linespiht) -o lsp2ppm */

#include <stdio.h>
#include <stdlib.h>

#include <linespiht.h>

static void check(bool is_fine, const char *what, const char *why) {
    if (is_fine) return;
    fprintf(stderr, "lsp2ppm: %s: %s\n", what, why);
    exit(2);
}

int main(int argc, char **argv) {
    check(argc == 3, "usage", "lsp2ppm IN.lsp OUT.ppm");
    FILE *in = fopen(argv[1], "rb");
    const long end = in && !fseek(in, 0, SEEK_END) ? ftell(in) : -1;
    check(end >= 0 && !fseek(in, 0, SEEK_SET), argv[1], "cannot be opened");
    const size_t size = (size_t)end;
    uint8_t *stream = malloc(size + 1);
    check(stream && fread(stream, 1, size, in) == size && !fclose(in), argv[1], "cannot be read");

    linespiht_format format;
    linespiht_decoder *decoder = NULL;
    linespiht_status status = linespiht_read_format(stream, size, &format);
    if (!status) status = linespiht_decoder_new(&format, 1 << 28, &decoder);
    check(!status, argv[1], linespiht_status_text(status));
    check(format.channels == 1 || format.channels == 3, argv[1], "is neither grey nor RGB");

    const size_t row = (size_t)format.width * format.channels * (format.depth > 8 ? 2 : 1);
    uint8_t *pixels = calloc(format.height, row);
    check(pixels, argv[1], "is too large");
    const linespiht_image image = {
        .data = {pixels}, .stride = {(ptrdiff_t)row}, .rows = format.height};
    status = linespiht_decode(decoder, stream, size, &image, NULL);
    check(status >= 0, argv[1], linespiht_status_text(status));
    if (status) fprintf(stderr, "lsp2ppm: %s: %s\n", argv[1], linespiht_status_text(status));

    /* PPM has the high byte first. */
    for (size_t i = 0; format.depth > 8 && i < row * format.height; i += 2) {
        const uint16_t sample = ((const uint16_t *)(void *)pixels)[i / 2];
        pixels[i] = (uint8_t)(sample >> 8);
        pixels[i + 1] = (uint8_t)sample;
    }
    FILE *out = fopen(argv[2], "wb");
    check(out, argv[2], "cannot be made");
    fprintf(out, "P%d\n%lu %lu\n%d\n", format.channels == 3 ? 6 : 5, (unsigned long)format.width,
            (unsigned long)format.height, (1 << format.depth) - 1);
    check(fwrite(pixels, row, format.height, out) == format.height && !fclose(out), argv[2],
          "cannot be written");

    linespiht_decoder_free(decoder);
    free(pixels);
    free(stream);
    return status ? 1 : 0;
}
