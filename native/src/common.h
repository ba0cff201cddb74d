/* Small arithmetic, and numbers in bytes. */

#ifndef LSP_COMMON_H
#define LSP_COMMON_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "linespiht.h"

/* For a function that each caller specialises, by passing it constants. */
#ifdef __GNUC__
#define LSP_INLINE static inline __attribute__((always_inline))
#else
#define LSP_INLINE static inline
#endif

static inline int lsp_min(int a, int b) { return a < b ? a : b; }
static inline int lsp_max(int a, int b) { return a > b ? a : b; }
static inline size_t lsp_min_size(uint64_t a, size_t b) { return a < b ? (size_t)a : b; }
static inline uint64_t lsp_divide_up(uint64_t a, uint64_t b) { return (a + b - 1) / b; }
static inline uint64_t lsp_round_up(uint64_t a, uint64_t b) { return lsp_divide_up(a, b) * b; }

/* These let a compiler keep to lanes of a byte. */
static inline uint8_t lsp_smaller(uint8_t a, uint8_t b) { return a < b ? a : b; }
static inline uint8_t lsp_larger(uint8_t a, uint8_t b) { return a > b ? a : b; }
static inline uint8_t lsp_excess(uint8_t a, uint8_t b) { return (uint8_t)(lsp_larger(a, b) - b); }
static inline uint8_t lsp_only_if(bool condition, uint8_t a) { return a & (uint8_t)-condition; }

/* For bytes below 128, which more kinds of vector can compare. */
static inline bool lsp_is_above(uint8_t a, uint8_t b) { return (int8_t)a > (int8_t)b; }

/* 0 for 0 and below. */
static inline int lsp_bit_length(int value) {
#ifdef __GNUC__
    return value > 0 ? 32 - __builtin_clz((unsigned)value) : 0;
#else
    int length = 0;
    for (; value > 0; value >>= 1) length++;
    return length;
#endif
}

/* Its number. `bits` is not 0. */
static inline int lsp_lowest_bit(unsigned bits) {
#ifdef __GNUC__
    return __builtin_ctz(bits);
#else
    int number = 0;
    for (; !(bits & 1); bits >>= 1) number++;
    return number;
#endif
}

static inline bool lsp_is_little_endian(void) {
    const uint16_t one = 1;
    return *(const uint8_t *)&one;
}

static inline uint64_t lsp_load_le(const uint8_t *bytes, size_t size) {
    uint64_t value = 0;
    if (lsp_is_little_endian())
        memcpy(&value, bytes, size);
    else
        for (size_t i = 0; i < size; i++) value |= (uint64_t)bytes[i] << 8 * i;
    return value;
}

static inline void lsp_store_le(uint8_t *bytes, uint64_t value, size_t size) {
    if (lsp_is_little_endian())
        memcpy(bytes, &value, size);
    else
        for (size_t i = 0; i < size; i++) bytes[i] = (uint8_t)(value >> 8 * i);
}

/* Bytes of a stream, which may be none. */
typedef linespiht_segment lsp_bytes;

/* As much as there is of the first `size`, and of what follows them. */
static inline lsp_bytes lsp_head(lsp_bytes bytes, uint64_t size) {
    return (lsp_bytes){bytes.data, lsp_min_size(size, bytes.size)};
}

static inline lsp_bytes lsp_tail(lsp_bytes bytes, uint64_t size) {
    if (size >= bytes.size) return (lsp_bytes){NULL, 0};
    return (lsp_bytes){bytes.data + size, bytes.size - (size_t)size};
}

#endif
