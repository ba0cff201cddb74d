/* Magnitudes and signs. A group's planes are taken a *square* of four at a time: 16 bits with a
 * nibble for each plane, which a transposition turns into a nibble for each coefficient.
 *
 * Only the loops that move bits to or from a run go a group at a time. The others do the same to
 * every group of a block, with no branch and no shift of a group's own, so that a compiler can use
 * vectors for them. */

#include "kernels/plain/short_fields.h"
#include "kernels/samples.h"

enum { MOST_SQUARES = 6, USUAL_SQUARES = 3 };

/* Up to LSP_BLOCK groups. In the usual block, all are full and fit one read or write. */
typedef struct block {
    ptrdiff_t count;
    const uint8_t *sizes, *planes, *steps;
    int squares;
    bool is_usual;
} block;

static block block_at(const lsp_groups *groups, size_t first) {
    block b = {.count = (ptrdiff_t)lsp_min_size(groups->count - first, LSP_BLOCK),
               .sizes = groups->sizes + first,
               .planes = groups->planes + first,
               .steps = groups->steps + first};
    uint8_t most_planes = 0, is_full = LSP_GROUP;
    for (ptrdiff_t g = 0; g < b.count; g++) {
        most_planes = lsp_larger(most_planes, b.planes[g]);
        is_full &= b.sizes[g];
    }
    b.squares = (most_planes + 3) / 4;
    b.is_usual = is_full && b.squares <= USUAL_SQUARES;
    return b;
}

/* A value for each group of a block. */
typedef union lanes {
    int16_t narrow[LSP_BLOCK];
    int32_t wide[LSP_BLOCK];
} lanes;

LSP_INLINE int32_t get(const lanes *from, ptrdiff_t g, bool narrow) {
    return narrow ? from->narrow[g] : from->wide[g];
}

LSP_INLINE void put(lanes *to, ptrdiff_t g, int32_t value, bool narrow) {
    if (narrow)
        to->narrow[g] = (int16_t)value;
    else
        to->wide[g] = value;
}

/* 0 or -1. */
LSP_INLINE int32_t mask_if_equal(int32_t a, int32_t b, bool narrow) {
    const int16_t narrow_a = (int16_t)a, narrow_b = (int16_t)b;
    const int16_t narrow_mask = (int16_t)(narrow_a == narrow_b ? -1 : 0);
    return narrow ? narrow_mask : -(a == b);
}

/* By way of a float's exponent, since some vectors cannot shift each lane by its own amount. */
LSP_INLINE int32_t power_of_two(int exponent) {
    const uint32_t bits = (uint32_t)(127 + exponent) << 23;
    float power;
    memcpy(&power, &bits, sizeof power);
    return (int32_t)power;
}

LSP_INLINE uint16_t exchange(uint16_t bits, int distance, uint16_t mask) {
    const uint16_t change = (bits ^ bits >> distance) & mask;
    return bits ^ change ^ (uint16_t)(change << distance);
}

LSP_INLINE uint16_t transposed(uint16_t square) {
    return exchange(exchange(square, 3, 0x0a0a), 6, 0x00cc);
}

static int planes_in(int square, int planes) { return lsp_max(0, lsp_min(planes - 4 * square, 4)); }

/* A group of fewer than four coefficients has fewer bits in each plane. */
LSP_INLINE uint16_t read_square(lsp_reader *reader, int planes, int size) {
    if (size == LSP_GROUP) return (uint16_t)lsp_read(reader, LSP_GROUP * planes);
    uint32_t bits = 0;
    for (int plane = 0; plane < planes; plane++) bits |= lsp_read(reader, size) << 4 * plane;
    return (uint16_t)bits;
}

LSP_INLINE void write_square(lsp_writer *writer, uint16_t bits, int planes, int size) {
    if (size == LSP_GROUP)
        lsp_write(writer, bits, (unsigned)(LSP_GROUP * planes));
    else
        for (int plane = 0; plane < planes; plane++)
            lsp_write(writer, bits >> 4 * plane & 15, (unsigned)size);
}

/* The bits of each count of planes, as a table since some processors shift slowly. */
static const uint64_t nibbles_of[4 * USUAL_SQUARES + 1] = {
    0,         0xf,        0xff,        0xfff,        0xffff,        0xfffff,       0xffffff,
    0xfffffff, 0xffffffff, 0xfffffffff, 0xffffffffff, 0xfffffffffff, 0xffffffffffff};

static void read_squares(uint16_t squares[][LSP_BLOCK], block b, lsp_reader *magnitudes) {
    lsp_reader reader = *magnitudes;
    for (ptrdiff_t g = 0; b.is_usual && g < b.count; lsp_hold(&reader)) {
        /* The slack holds the bits of half a block. */
        for (const ptrdiff_t end = lsp_min((int)g + LSP_BLOCK / 2, (int)b.count); g < end; g++) {
            const size_t planes = b.planes[g];
            const uint64_t bits = lsp_peek(&reader) & nibbles_of[planes];
            for (int n = 0; n < USUAL_SQUARES; n++) squares[n][g] = (uint16_t)(bits >> 16 * n);
            reader.at += LSP_GROUP * planes;
        }
    }
    for (ptrdiff_t g = 0; !b.is_usual && g < b.count; g++) {
        for (int n = 0; n < b.squares; n++)
            squares[n][g] = read_square(&reader, planes_in(n, b.planes[g]), b.sizes[g]);
        lsp_hold(&reader);
    }
    *magnitudes = reader;
}

static void write_squares(lsp_writer *magnitudes, uint16_t squares[][LSP_BLOCK], block b) {
    lsp_writer writer = *magnitudes;
    for (ptrdiff_t g = 0; b.is_usual && g < b.count; g++) {
        uint64_t bits = squares[0][g] | (uint32_t)squares[1][g] << 16;
        if (b.squares > 2) bits |= (uint64_t)squares[2][g] << 32;
        lsp_write(&writer, bits, LSP_GROUP * b.planes[g]);
    }
    for (ptrdiff_t g = 0; !b.is_usual && g < b.count; g++)
        for (int n = 0; n < b.squares; n++)
            write_square(&writer, squares[n][g], planes_in(n, b.planes[g]), b.sizes[g]);
    *magnitudes = writer;
}

/* For each group, the next bits from its first sign on. */
LSP_INLINE void read_signs(uint16_t *bits, const lanes *steps, block b, lsp_reader *signs,
                           bool narrow) {
    uint8_t counts[LSP_BLOCK] = {0}, found[LSP_BLOCK];
    for (ptrdiff_t g = 0; g < b.count; g++) {
        int32_t count = LSP_GROUP;
        for (int i = 0; i < LSP_GROUP; i++)
            count += mask_if_equal(get(&steps[i], g, narrow), 0, narrow);
        counts[g] = (uint8_t)count;
    }
    lsp_read_fields(found, counts, (size_t)b.count, signs);
    for (ptrdiff_t g = 0; g < b.count; g++) bits[g] = found[g];
}

/* A narrow one overflows only for a unit that is itself too large to be narrow. */
LSP_INLINE int32_t sixteenth(int32_t value, bool narrow) {
    return narrow ? (uint16_t)value >> 4 : value >> 4;
}

/* A count n of steps stands for (n + 3/16) units at an even step, and (1.5 n + 3/16) at an odd one.
 * The largest that the planes hold stands for a wider range, so it has 5/16 or 6/16 instead. */
LSP_INLINE bool dequantize(void *restrict out, const lanes *steps, const uint16_t *signs, block b,
                           bool narrow) {
    lanes units, odds, tops;
    uint16_t misfits = 0;
    for (ptrdiff_t g = 0; g < b.count; g++) {
        /* A group with a coarser step has no planes. */
        put(&units, g, power_of_two(lsp_smaller(b.steps[g], 46) >> 1), narrow);
        put(&odds, g, -(b.steps[g] & 1), narrow);
        put(&tops, g, power_of_two(b.planes[g]) - 1, narrow);
    }
    for (ptrdiff_t g = 0; g < b.count; g++) {
        const int32_t unit = get(&units, g, narrow), odd = get(&odds, g, narrow);
        const int32_t offset = sixteenth(3 * unit, narrow);
        const int32_t extra = lsp_lane(sixteenth(5 * unit + (unit & odd), narrow) - offset, narrow);
        uint16_t bits = signs[g];
        for (int i = 0; i < LSP_GROUP; i++) {
            const int32_t n = get(&steps[i], g, narrow), is_zero = mask_if_equal(n, 0, narrow);
            const int32_t whole = lsp_lane(n * unit, narrow);
            const int32_t half = lsp_lane(whole >> 1, narrow) & odd;
            const int32_t own_extra = extra & mask_if_equal(n, get(&tops, g, narrow), narrow);
            const int32_t magnitude =
                lsp_lane(whole + half + offset + own_extra, narrow) & ~is_zero;
            const int32_t negative = lsp_lane(-(bits & 1), narrow);
            lsp_put(out, LSP_GROUP * g + i, (magnitude ^ negative) - negative, narrow);
            misfits |= (uint16_t)((uint16_t)(LSP_NARROW_LIMIT - magnitude) | (uint16_t)magnitude);
            bits = (uint16_t)((bits & is_zero) | ((uint16_t)(bits >> 1) & ~is_zero));
        }
    }
    return !narrow || misfits <= INT16_MAX;
}

LSP_INLINE bool read_block(void *out, block b, lsp_reader *signs, lsp_reader *magnitudes,
                           bool narrow) {
    uint16_t squares[MOST_SQUARES][LSP_BLOCK], sign_bits[LSP_BLOCK];
    lanes steps[LSP_GROUP];
    for (int i = 0; i < LSP_GROUP; i++) memset(&steps[i], 0, LSP_BLOCK * lsp_sample_size(narrow));
    read_squares(squares, b, magnitudes);
    for (int n = b.squares - 1; n >= 0; n--) {
        for (ptrdiff_t g = 0; g < b.count; g++) {
            const uint16_t nibbles = transposed(squares[n][g]);
            for (int i = 0; i < LSP_GROUP; i++)
                put(&steps[i], g, get(&steps[i], g, narrow) << 4 | (nibbles >> 4 * i & 15), narrow);
        }
    }
    read_signs(sign_bits, steps, b, signs, narrow);
    return dequantize(out, steps, sign_bits, b, narrow);
}

static bool read_groups(const lsp_groups *groups, void *coefficients, lsp_reader *signs,
                        lsp_reader *magnitudes, bool narrow) {
    bool fits = true;
    for (size_t first = 0; first < groups->count; first += LSP_BLOCK) {
        const block b = block_at(groups, first);
        void *out = (uint8_t *)coefficients + first * LSP_GROUP * lsp_sample_size(narrow);
        fits &= narrow ? read_block(out, b, signs, magnitudes, true)
                       : read_block(out, b, signs, magnitudes, false);
    }
    return fits;
}

/* The upper halves of products. */
LSP_INLINE uint16_t high_16(uint16_t a, uint16_t b) { return (uint16_t)((uint32_t)a * b >> 16); }
LSP_INLINE uint32_t high_32(uint32_t a, uint32_t b) { return (uint32_t)((uint64_t)a * b >> 32); }

/* The count of steps is ((4 |c| >> ceil(step / 2)) + 1) / 4, or / 3 at an odd step. So it rounds up
 * from 3/4 of an even step, and from 2/3 of an odd one. The shift is done as a product. A narrow
 * factor for no shift is one too small, which makes no difference after the division. */
LSP_INLINE int16_t narrow_steps(int16_t c, uint16_t factor, uint16_t reciprocal) {
    const uint16_t magnitude = (uint16_t)(c < 0 ? -c : c);
    return (int16_t)high_16((uint16_t)(high_16((uint16_t)(4 * magnitude), factor) + 1), reciprocal);
}

LSP_INLINE int32_t wide_steps(int32_t c, uint32_t factor, uint32_t reciprocal) {
    return (int32_t)high_32(high_32(16 * (uint32_t)(c < 0 ? -c : c), factor) + 1, reciprocal);
}

LSP_INLINE void quantize(lanes *restrict steps, uint8_t *restrict signs,
                         uint8_t *restrict sign_counts, const void *in, block b, bool narrow) {
    const uint8_t most_shift = narrow ? 16 : 30;
    const int32_t third = narrow ? 0x5556 : 0x55555556, quarter = narrow ? 0x4000 : 0x40000000;
    lanes factors, reciprocals, tops;
    for (ptrdiff_t g = 0; g < b.count; g++) {
        const uint8_t shift = lsp_smaller((uint8_t)(b.steps[g] + 1) >> 1, most_shift);
        put(&factors, g, power_of_two(most_shift - shift) - (narrow && !shift), narrow);
        put(&reciprocals, g, b.steps[g] & 1 ? third : quarter, narrow);
        put(&tops, g, power_of_two(b.planes[g]) - 1, narrow);
    }
    for (ptrdiff_t g = 0; g < b.count; g++) {
        const int32_t factor = get(&factors, g, narrow), reciprocal = get(&reciprocals, g, narrow);
        uint16_t bits = 0, count = 0;
        for (int i = LSP_GROUP - 1; i >= 0; i--) {
            const int32_t coefficient = lsp_get(in, LSP_GROUP * g + i, narrow);
            const uint16_t is_negative = narrow ? (uint16_t)coefficient >> 15 : coefficient < 0;
            const int32_t whole =
                narrow ? narrow_steps((int16_t)coefficient, (uint16_t)factor, (uint16_t)reciprocal)
                       : wide_steps(coefficient, (uint32_t)factor, (uint32_t)reciprocal);
            const int32_t n = lsp_lane_min(whole, get(&tops, g, narrow), narrow);
            const uint16_t has_sign = (uint16_t)~mask_if_equal(n, 0, narrow);
            put(&steps[i], g, n, narrow);
            bits += (uint16_t)(bits + is_negative) & has_sign;
            count -= has_sign;
        }
        signs[g] = (uint8_t)bits;
        sign_counts[g] = (uint8_t)count;
    }
}

LSP_INLINE void write_block(const void *in, block b, lsp_writer *signs, lsp_writer *magnitudes,
                            bool narrow) {
    uint16_t squares[MOST_SQUARES][LSP_BLOCK];
    uint8_t sign_bits[LSP_BLOCK] = {0}, sign_counts[LSP_BLOCK] = {0};
    lanes steps[LSP_GROUP];
    quantize(steps, sign_bits, sign_counts, in, b, narrow);
    lsp_write_fields(signs, sign_bits, sign_counts, (size_t)b.count);
    /* The usual block is written with two squares at least. */
    for (int n = 0; n < lsp_max(b.squares, 2); n++) {
        for (ptrdiff_t g = 0; g < b.count; g++) {
            uint16_t nibbles = 0;
            for (int i = 0; i < LSP_GROUP; i++) {
                nibbles |= (uint16_t)((get(&steps[i], g, narrow) & 15) << 4 * i);
                put(&steps[i], g, get(&steps[i], g, narrow) >> 4, narrow);
            }
            squares[n][g] = transposed(nibbles);
        }
    }
    write_squares(magnitudes, squares, b);
}

static void write_groups(const lsp_groups *groups, const void *coefficients, lsp_writer *signs,
                         lsp_writer *magnitudes, bool narrow) {
    for (size_t first = 0; first < groups->count; first += LSP_BLOCK) {
        const block b = block_at(groups, first);
        const void *in =
            (const uint8_t *)coefficients + first * LSP_GROUP * lsp_sample_size(narrow);
        narrow ? write_block(in, b, signs, magnitudes, true)
               : write_block(in, b, signs, magnitudes, false);
    }
}

void lsp_use_plain_groups(lsp_kernels *kernels) {
    kernels->read_groups = read_groups;
    kernels->write_groups = write_groups;
}
