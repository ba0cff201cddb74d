/* The inner loops. Each has a plain form, which says what it does, and may have faster twins.
 *
 * A sample or a coefficient is *wide*, an int32_t, or *narrow*, an int16_t. Wide holds whatever any
 * bytes decode to. Narrow is twice as fast, and exact while no value is above LSP_NARROW_LIMIT: a
 * kernel that makes one returns false, and its caller does that segment again in wide.
 *
 * Unless it says otherwise, a kernel may read and write into the slack of its buffers. */

#ifndef LSP_KERNELS_H
#define LSP_KERNELS_H

#include "kernels/bits.h"
#include "kernels/matches.h"

#if defined(__x86_64__) && defined(__GNUC__)
#define LSP_X86 1
#else
#define LSP_X86 0
#endif

enum {
    LSP_GROUP = 4,
    /* The inverse RCT adds up 2.25 times this. */
    LSP_NARROW_LIMIT = 14000,
    /* The tables of groups have empty ones up to a multiple of this. */
    LSP_BLOCK = 64,
};

/* A byte for each group of a segment, in the order of the magnitudes. */
typedef struct lsp_groups {
    size_t count;
    const uint8_t *sizes; /* how many coefficients it has */
    const uint8_t *gains;
    uint8_t *counts;
    uint8_t *planes;
    uint8_t *steps; /* its band step, or 0 if that is below */

    /* Only an encoder has these. */
    uint8_t *exponents[LSP_GROUP];
    uint8_t *peaks;
    uint8_t *parent_peaks; /* 0 for a root */
} lsp_groups;

/* The bits of all groups at one step, less the roots' counts. A size can fall as the step gets
 * finer, but `most` cannot: it holds at this step and at every coarser one. */
typedef struct lsp_cost {
    uint32_t bits, most;
} lsp_cost;

/* Between `ways` rows and one row that takes an item from each in turn. The tables serve up to
 * four ways: entry n is the place of byte n of the output vectors among the input vectors. */
typedef struct lsp_weave {
    size_t ways, item_bytes;
    uint8_t by_16[2][4][4][16]; /* [is_apart][output][input], with 0x80 for "not from this one" */
    uint8_t by_64[2][4][64];
} lsp_weave;

/* Between a band's groups by position and by pair, which is the order of the counts. The table
 * serves up to eight channels: it reorders the `span` bytes of as many pairs as fit in 16. */
typedef struct lsp_pairing {
    size_t channels, span;
    uint8_t by_16[2][16]; /* [to_pairs] */
} lsp_pairing;

/* A code p is the sample (p - 2^(depth - 1)) << fraction_bits. */
typedef struct lsp_scale {
    int depth, fraction_bits;
} lsp_scale;

/* One lifting step down: sign * ((above + below + rounding) >> shift). */
typedef struct lsp_lift {
    int sign, rounding, shift;
} lsp_lift;

typedef struct lsp_crc_tables {
    uint32_t of_byte[8][256];
} lsp_crc_tables;

typedef struct lsp_kernels {
    const char *name;

    /* These two touch `count` items of each row, and no slack. */
    void (*weave)(const lsp_weave *plan, uint8_t *woven, uint8_t *const *rows, size_t count);
    void (*unweave)(const lsp_weave *plan, uint8_t *const *rows, const uint8_t *woven,
                    size_t count);

    /* Returns whether the depth holds every code. Zeros must follow them. */
    bool (*from_codes)(void *samples, const void *codes, size_t count, lsp_scale scale,
                       bool narrow);
    void (*to_codes)(void *codes, const void *samples, size_t count, lsp_scale scale, bool narrow);
    /* In place, on R, G and B, or on a mosaic's R, G1, B and G2. */
    void (*forward_colour)(uint8_t *const *rows, size_t count, bool is_mosaic, bool narrow);
    /* Not in place: the transform down still needs its rows. */
    void (*inverse_colour)(uint8_t *const *out, uint8_t *const *rows, size_t count, bool is_mosaic,
                           bool narrow);

    /* One level across. It reads samples[2 * pairs] too, and mirrors the left end. */
    bool (*split)(void *low, void *high, const void *samples, size_t pairs, bool narrow);
    /* The inverse. It reads low[pairs], high[-1] and high[pairs] too. */
    bool (*merge)(void *samples, const void *low, const void *high, size_t pairs, bool narrow);
    /* `out` may be `row`. */
    void (*lift_down)(int32_t *out, const int32_t *row, const int32_t *above, const int32_t *below,
                      size_t count, lsp_lift lift);

    void (*pair)(const lsp_pairing *plan, uint8_t *out, const uint8_t *in, size_t pairs,
                 bool to_pairs);
    /* Parent n has children 2n and 2n + 1. */
    void (*read_counts)(uint8_t *children, const uint8_t *parents, size_t count, lsp_reader *drops,
                        lsp_reader *escapes);
    void (*write_counts)(const uint8_t *children, const uint8_t *parents, size_t count,
                         lsp_writer *drops, lsp_writer *escapes);

    /* From coefficients: the exponents, and each group's own largest as its peak. */
    void (*find_exponents)(const lsp_groups *groups, const void *coefficients, bool narrow);
    lsp_cost (*measure)(const lsp_groups *groups, int step);
    /* Its `bits`, at every step. */
    void (*measure_steps)(const lsp_groups *groups, uint32_t bits[LINESPIHT_STEPS]);
    /* The bits that each group's magnitudes and signs gain at the next finer step, and those that
     * its drop and escape gain if only its parent takes that step. */
    void (*price)(const lsp_groups *groups, int step, uint8_t *own, uint8_t *owed);
    /* These two fill their tables from group `first` to `end`: from peaks, and from counts. */
    void (*find_counts)(const lsp_groups *groups, size_t first, size_t end, int step);
    void (*find_planes)(const lsp_groups *groups, size_t first, size_t end, int step,
                        int magnitude_bits);

    bool (*read_groups)(const lsp_groups *groups, void *coefficients, lsp_reader *signs,
                        lsp_reader *magnitudes, bool narrow);
    void (*write_groups)(const lsp_groups *groups, const void *coefficients, lsp_writer *signs,
                         lsp_writer *magnitudes, bool narrow);

    /* For the screen mode. The lowest `ignored_bits` of each difference are no detail. */
    void (*match_line)(const lsp_matches *found, lsp_line row, lsp_line above, size_t width,
                       int depth, int ignored_bits);

    /* As zlib's crc32(). It touches no slack. */
    uint32_t (*crc)(const lsp_crc_tables *tables, uint32_t crc, const uint8_t *data, size_t size);
} lsp_kernels;

typedef enum lsp_tier { LSP_PLAIN, LSP_AVX2, LSP_AVX512 } lsp_tier;

/* The best that the processor has, and LINESPIHT_KERNELS allows. */
lsp_tier lsp_best_tier(void);
lsp_kernels lsp_kernels_of(lsp_tier tier);

void lsp_plan_weave(lsp_weave *plan, size_t ways, size_t item_bytes);
void lsp_plan_pairing(lsp_pairing *plan, size_t channels);
void lsp_plan_crc(lsp_crc_tables *tables);

/* Each file of kernels enters its own in the table. */
void lsp_use_plain_weave(lsp_kernels *kernels);
void lsp_use_plain_transform(lsp_kernels *kernels);
void lsp_use_plain_counts(lsp_kernels *kernels);
void lsp_use_plain_rate(lsp_kernels *kernels);
void lsp_use_plain_groups(lsp_kernels *kernels);
void lsp_use_plain_matches(lsp_kernels *kernels);
void lsp_use_plain_crc(lsp_kernels *kernels);
void lsp_use_avx2(lsp_kernels *kernels);
void lsp_use_avx512(lsp_kernels *kernels);

/* The plain forms that twins call for what is left over. */
void lsp_weave_plain(const lsp_weave *plan, uint8_t *woven, uint8_t *const *rows, size_t count);
void lsp_unweave_plain(const lsp_weave *plan, uint8_t *const *rows, const uint8_t *woven,
                       size_t count);
void lsp_pair_plain(const lsp_pairing *plan, uint8_t *out, const uint8_t *in, size_t pairs,
                    bool to_pairs);
uint32_t lsp_crc_plain(const lsp_crc_tables *tables, uint32_t crc, const uint8_t *data,
                       size_t size);

#endif
