/* The counts of 32 children at a time. The widths of their fields follow from their parents, and
 * make a mask with which one pdep or pext moves many fields. */

#include "kernels/x86/x86.h"

#if LSP_X86
#include "kernels/fields.h"
#include "kernels/x86/avx2.h"

enum { PARENTS = VECTOR_BYTES / 2 };

static TARGET void pair(const lsp_pairing *plan, uint8_t *out, const uint8_t *in, size_t pairs,
                        bool to_pairs) {
    const __m128i places = _mm_loadu_si128((const void *)plan->by_16[to_pairs]);
    const size_t span = plan->span, bytes = 2 * pairs * plan->channels;
    if (!span) lsp_pair_plain(plan, out, in, pairs, to_pairs);
    for (size_t i = 0; span && i < bytes; i += span)
        _mm_storeu_si128((void *)(out + i),
                         _mm_shuffle_epi8(_mm_loadu_si128((const void *)(in + i)), places));
}

/* Each child's parent. Past the last it is 0, whose children have no bits. */
VECTOR vec parents_of(const uint8_t *parents, size_t left) {
    const vec numbers = _mm256_setr_epi16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    const vec is_there = _mm256_cmpgt_epi16(each((int)lsp_min_size(left, PARENTS), true), numbers);
    return multiply_16(widen_8(parents, true), each(0x0101, true) & is_there);
}

/* Two bits for each byte: the top bit of `low`, and that of `high`. */
VECTOR uint64_t bit_pairs(vec low, vec high) {
    const uint64_t even = 0x5555555555555555;
    return _pdep_u64((uint32_t)_mm256_movemask_epi8(low), even) |
           _pdep_u64((uint32_t)_mm256_movemask_epi8(high), ~even);
}

VECTOR uint64_t drop_fields(vec parent) {
    return bit_pairs(above_8(parent, zeros()), above_8(parent, each_8(1)));
}

/* In each byte, as many ones as its escape has bits. */
VECTOR void escape_fields(uint64_t fields[4], vec parent, vec is_escape) {
    const vec smeared =
        each_128(_mm_setr_epi8(0, 1, 3, 3, 7, 7, 7, 7, 15, 15, 15, 15, 15, 15, 15, 15));
    const vec most = excess_8(parent, each_8(LSP_ESCAPE));
    store(fields, (pick_8(smeared, most) | (above_8(most, each_8(15)) & each_8(31))) & is_escape);
}

VECTOR uint64_t read_fields(lsp_reader *reader, uint64_t bits, uint64_t fields) {
    reader->at += (size_t)_mm_popcnt_u64(fields);
    return _pdep_u64(bits, fields);
}

VECTOR uint64_t peek_64(const lsp_reader *reader) {
    return lsp_peek(reader) | (uint64_t)reader->bytes[(reader->at >> 3) + 8]
                                  << 1 << (63 - (reader->at & 7));
}

VECTOR vec read_drops(lsp_reader *drops, vec parent) {
    const vec bytes = _mm256_setr_epi32(0, 0x01010101, 0x02020202, 0x03030303, 0x04040404,
                                        0x05050505, 0x06060606, 0x07070707);
    const vec four =
        pick_8(each_64(read_fields(drops, peek_64(drops), drop_fields(parent))), bytes);
    const vec one = each_8(1), low = min_8(four & each(0x40100401, false), one);
    return add_8(low, min_8(four & each((int)0x80200802, false), each_8(2)));
}

static TARGET void read_counts(uint8_t *children, const uint8_t *parents, size_t count,
                               lsp_reader *drops, lsp_reader *escapes) {
    lsp_reader own_drops = *drops, own_escapes = *escapes;
    for (size_t i = 0; i < count; i += PARENTS) {
        const vec parent = parents_of(parents + i, count - i),
                  drop = read_drops(&own_drops, parent);
        const vec is_escape = above_8(drop, each_8(LSP_ESCAPE - 1));
        uint64_t fields[4];
        long long found[4];
        escape_fields(fields, parent, is_escape);
        for (int n = 0; n < 4; n++)
            found[n] = (long long)read_fields(&own_escapes, lsp_peek(&own_escapes), fields[n]);
        const vec escaped = _mm256_setr_epi64x(found[0], found[1], found[2], found[3]);
        store(children + 2 * i, (subtract_8(parent, drop) & ~is_escape) | escaped);
        lsp_hold(&own_drops);
        lsp_hold(&own_escapes);
    }
    *drops = own_drops;
    *escapes = own_escapes;
}

VECTOR void write_fields(lsp_writer *writer, uint64_t values, uint64_t fields) {
    lsp_write(writer, _pext_u64(values, fields), (unsigned)_mm_popcnt_u64(fields));
}

static TARGET void write_counts(const uint8_t *children, const uint8_t *parents, size_t count,
                                lsp_writer *drops, lsp_writer *escapes) {
    lsp_writer own_drops = *drops, own_escapes = *escapes;
    for (size_t i = 0; i < count; i += PARENTS) {
        const vec parent = parents_of(parents + i, count - i);
        const vec drop = min_8(excess_8(parent, load(children + 2 * i)), each_8(LSP_ESCAPE));
        const uint64_t values = bit_pairs(shift_up(drop, 7, true), shift_up(drop, 6, true));
        const uint64_t widths = drop_fields(parent);
        uint64_t fields[4];
        write_fields(&own_drops, values, widths & UINT32_MAX);
        write_fields(&own_drops, values >> 32, widths >> 32);
        escape_fields(fields, parent, above_8(drop, each_8(LSP_ESCAPE - 1)));
        for (size_t n = 0; n < 4; n++)
            write_fields(&own_escapes, lsp_load_le(children + 2 * i + 8 * n, 8), fields[n]);
    }
    *drops = own_drops;
    *escapes = own_escapes;
}

void lsp_use_avx2_counts(lsp_kernels *kernels) {
    kernels->pair = pair;
    kernels->read_counts = read_counts;
    kernels->write_counts = write_counts;
}
#endif
