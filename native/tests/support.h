/* What the tests and the fuzz targets share. Any failure ends the program. */

#ifndef SUPPORT_H
#define SUPPORT_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "linespiht.h"

#define REQUIRE(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__, #condition))

static inline _Noreturn void fail(const char *file, int line, const char *condition) {
    fprintf(stderr, "%s:%d: failed: %s\n", file, line, condition);
    abort();
}

/* With no slack, so that a sanitizer sees the first byte too many. */
static inline uint8_t *allocate(size_t size) {
    uint8_t *data = calloc(size ? size : 1, 1);
    REQUIRE(data);
    return data;
}

static inline uint8_t *read_file(const char *path, size_t *size) {
    FILE *file = fopen(path, "rb");
    REQUIRE(file && !fseek(file, 0, SEEK_END));
    *size = (size_t)ftell(file);
    uint8_t *data = allocate(*size);
    REQUIRE(!fseek(file, 0, SEEK_SET) && fread(data, 1, *size, file) == *size && !fclose(file));
    return data;
}

static inline size_t row_bytes(const linespiht_format *format) {
    return (size_t)format->width * format->channels * (format->depth > 8 ? 2 : 1);
}

/* Interleaved. Free data[0]. */
static inline linespiht_image new_image(const linespiht_format *format, uint32_t top,
                                        uint32_t rows) {
    const size_t row = row_bytes(format);
    return (linespiht_image){{allocate(row * rows)}, {(ptrdiff_t)row}, top, rows, false};
}

#endif
