/* Checks that each kernel equals its plain twin, on seeded random input:   twins [TIER]
 *
 * It checks every tier that the processor has, and prints their names. A build that emulates a tier
 * names it by its number.
 *
 * A trial fills a bench, runs one kernel, and keeps those of its results that are defined. It is
 * run with the same seed for both tables of kernels, and what they keep must be the same. */

#include "kernels/samples.h"
#include "memory.h"
#include "support.h"

enum { TRIALS = 400, MOST = 320, ROWS = 12, ROW_BYTES = 16 * 5 * MOST + 2 * LSP_SLACK };

typedef struct bench {
    const lsp_kernels *kernels;
    uint64_t state;
    size_t count; /* 1 to MOST */
    bool narrow;
    uint8_t *rows[ROWS];
    uint8_t kept[ROWS * ROW_BYTES];
    size_t kept_size;
} bench;

static uint32_t below(bench *b, uint32_t end) {
    b->state = b->state * 6364136223846793005 + 1442695040888963407;
    return (uint32_t)((b->state >> 32) * end >> 32);
}

static void keep(bench *b, const void *data, size_t size) {
    memcpy(b->kept + b->kept_size, data, size);
    b->kept_size += size;
}

static bool keep_flag(bench *b, bool flag) {
    keep(b, &flag, 1);
    return flag;
}

static void keep_samples(bench *b, int row, size_t count) {
    keep(b, b->rows[row], count * lsp_sample_size(b->narrow));
}

static uint8_t *bytes(bench *b, int row, size_t count, uint32_t end) {
    for (size_t i = 0; i < count; i++) b->rows[row][i] = (uint8_t)below(b, end);
    return b->rows[row];
}

/* From index -1, and often at the ends of their range. Large ones follow, which must not matter. */
static uint8_t *samples(bench *b, int row, size_t count, int32_t largest) {
    const bool is_extreme = !below(b, 4);
    for (ptrdiff_t i = -1; i < (ptrdiff_t)count + 40; i++) {
        int32_t value = is_extreme ? largest : (int32_t)below(b, (uint32_t)largest + 1);
        if (i >= (ptrdiff_t)count) value = INT16_MAX;
        lsp_put(b->rows[row], i, below(b, 2) ? value : -value, b->narrow);
    }
    return b->rows[row];
}

static int32_t any_range(bench *b) {
    return (b->narrow ? LSP_NARROW_LIMIT : 1 << 26) >> below(b, 4);
}

static lsp_scale any_scale(bench *b) {
    const int fraction_bits = 4 * (int)below(b, 2);
    return (lsp_scale){1 + (int)below(b, b->narrow ? 14 - (uint32_t)fraction_bits : 16),
                       fraction_bits};
}

static void try_weaves(bench *b) {
    static const size_t item_bytes[] = {1, 2, 8, 16};
    lsp_weave plan;
    const size_t ways = 1 + below(b, 5), size = item_bytes[below(b, 4)], row = b->count * size;
    lsp_plan_weave(&plan, ways, size);
    for (size_t way = 0; way < ways; way++) bytes(b, (int)way, row, 256);
    b->kernels->weave(&plan, b->rows[5], b->rows, b->count);
    b->kernels->unweave(&plan, b->rows + 6, b->rows[5], b->count);
    /* Neither may touch what follows. */
    keep(b, b->rows[5], ways * row + 64);
    for (size_t way = 0; way < ways; way++) keep(b, b->rows[6 + way], row + 64);
}

static void try_from_codes(bench *b) {
    const lsp_scale scale = any_scale(b);
    const uint32_t end = (1U << scale.depth) + below(b, 2);
    for (size_t i = 0; i < b->count; i++) {
        const uint16_t code = (uint16_t)(below(b, 99) ? below(b, end) : end - 1);
        if (scale.depth > 8) memcpy(b->rows[0] + 2 * i, &code, 2);
        if (scale.depth <= 8) b->rows[0][i] = (uint8_t)code;
    }
    keep_flag(b, b->kernels->from_codes(b->rows[1], b->rows[0], b->count, scale, b->narrow));
    keep_samples(b, 1, b->count);
}

static void try_to_codes(bench *b) {
    const lsp_scale scale = any_scale(b);
    const int32_t largest = below(b, 2) ? 1 << (scale.depth + scale.fraction_bits)
                            : b->narrow ? INT16_MAX
                                        : 1 << 29;
    b->kernels->to_codes(b->rows[1], samples(b, 0, b->count, largest), b->count, scale, b->narrow);
    keep(b, b->rows[1], b->count << (scale.depth > 8));
}

static void try_colours(bench *b) {
    const bool is_mosaic = below(b, 2);
    for (int row = 0; row < 4; row++) samples(b, row, b->count, any_range(b));
    b->kernels->inverse_colour(b->rows + 4, b->rows, b->count, is_mosaic, b->narrow);
    for (int row = 0; row < 4; row++) samples(b, row, b->count, b->narrow ? 4096 : 1 << 19);
    b->kernels->forward_colour(b->rows, b->count, is_mosaic, b->narrow);
    for (int row = 0; row < 7 + is_mosaic; row++) keep_samples(b, row, b->count);
}

static void try_split(bench *b) {
    const uint8_t *row = samples(b, 0, 2 * b->count + 1, any_range(b));
    if (!keep_flag(b, b->kernels->split(b->rows[1], b->rows[2], row, b->count, b->narrow))) return;
    keep_samples(b, 1, b->count);
    keep_samples(b, 2, b->count);
}

static void try_merge(bench *b) {
    const int32_t largest = any_range(b);
    const uint8_t *low = samples(b, 0, b->count, largest), *high = samples(b, 1, b->count, largest);
    if (keep_flag(b, b->kernels->merge(b->rows[2], low, high, b->count - 1, b->narrow)))
        keep_samples(b, 2, 2 * (b->count - 1));
}

static void try_lift_down(bench *b) {
    lsp_lift lift = {.sign = below(b, 2) ? 1 : -1};
    lift.rounding = (int)below(b, 3);
    lift.shift = 1 + (int)below(b, 2);
    b->narrow = false;
    for (int row = 0; row < 3; row++) samples(b, row, b->count, any_range(b));
    b->kernels->lift_down((void *)b->rows[0], (void *)b->rows[0], (void *)b->rows[1],
                          (void *)b->rows[2], b->count, lift);
    keep_samples(b, 0, b->count);
}

static void try_pair(bench *b) {
    lsp_pairing plan;
    lsp_plan_pairing(&plan, 1 + below(b, 10));
    const size_t size = 2 * b->count * plan.channels;
    bytes(b, 0, size, 256);
    b->kernels->pair(&plan, b->rows[1], b->rows[0], b->count, below(b, 2));
    keep(b, b->rows[1], size);
}

/* Often too short for what is read from it. */
static lsp_reader any_run(bench *b, int row, size_t most) {
    const size_t size = below(b, 2) ? most : below(b, (uint32_t)most);
    return (lsp_reader){bytes(b, row, size, 256), 0, 8 * size};
}

static void keep_reader(bench *b, lsp_reader reader) {
    lsp_hold(&reader);
    keep(b, &reader.at, sizeof reader.at);
}

static void keep_run(bench *b, const lsp_writer *writer, int row) {
    keep(b, b->rows[row], lsp_written(writer, b->rows[row]));
    keep(b, &writer->open_bits, sizeof writer->open_bits);
}

static void try_counts(bench *b) {
    const uint8_t *parents = bytes(b, 0, b->count + 64, 1 + below(b, 32));
    lsp_reader drops = any_run(b, 1, b->count), escapes = any_run(b, 2, 2 * b->count);
    b->kernels->read_counts(b->rows[3], parents, b->count, &drops, &escapes);
    keep(b, b->rows[3], 2 * b->count);
    keep_reader(b, drops);
    keep_reader(b, escapes);

    lsp_writer runs[2] = {{b->rows[4], 0, 0}, {b->rows[5], 0, 0}};
    for (size_t i = 0; i < 2 * b->count; i++)
        b->rows[3][i] = (uint8_t)below(b, parents[i / 2] + 1U);
    b->kernels->write_counts(b->rows[3], parents, b->count, &runs[0], &runs[1]);
    for (int n = 0; n < 2; n++) keep_run(b, &runs[n], 4 + n);
}

/* Their tables are rows 0 to 3, and their coefficients row 4. Most groups are full. */
static lsp_groups any_groups(bench *b, int bits) {
    enum { TABLE = 2 * MOST };
    uint8_t *tables = b->rows[2];
    const lsp_groups groups = {
        .count = b->count,
        .sizes = b->rows[0],
        .gains = bytes(b, 1, b->count, 13),
        .counts = tables,
        .planes = tables + TABLE,
        .steps = tables + 2 * TABLE,
        .exponents = {tables + 3 * TABLE, tables + 4 * TABLE, tables + 5 * TABLE,
                      tables + 6 * TABLE},
        .peaks = tables + 7 * TABLE,
        .parent_peaks = b->rows[3],
    };
    for (size_t g = 0; g < b->count; g++) {
        b->rows[0][g] = (uint8_t)(below(b, 30) ? LSP_GROUP : below(b, LSP_GROUP));
        for (ptrdiff_t i = 0; i < groups.sizes[g]; i++) {
            const uint32_t end = 1U << below(b, (uint32_t)bits + 1);
            const int32_t value =
                lsp_min((int)below(b, end), b->narrow ? LSP_NARROW_LIMIT : INT32_MAX);
            lsp_put(b->rows[4], (ptrdiff_t)g * LSP_GROUP + i, below(b, 2) ? value : -value,
                    b->narrow);
        }
    }
    return groups;
}

static int any_bits(bench *b) { return 1 + (int)below(b, b->narrow ? 15 : 23); }

static void try_rate(bench *b) {
    const lsp_groups groups = any_groups(b, any_bits(b));
    const int step = (int)below(b, 40);
    b->kernels->find_exponents(&groups, b->rows[4], b->narrow);
    for (int i = 0; i < LSP_GROUP; i++) keep(b, groups.exponents[i], b->count);
    keep(b, groups.peaks, b->count);
    for (size_t g = 0; g < b->count; g++)
        groups.parent_peaks[g] = (uint8_t)lsp_min(groups.peaks[g] + (int)below(b, 9), 58);
    const lsp_cost cost = b->kernels->measure(&groups, step);
    keep(b, &cost, sizeof cost);
    uint32_t bits[LINESPIHT_STEPS];
    b->kernels->measure_steps(&groups, bits);
    REQUIRE(bits[step] == cost.bits);
    keep(b, bits, sizeof bits);
    b->kernels->price(&groups, step + 1, b->rows[5], b->rows[6]);
    b->kernels->find_counts(&groups, 0, b->count, step);
    keep(b, b->rows[5], b->count);
    keep(b, b->rows[6], b->count);
    keep(b, groups.counts, b->count);
}

static void try_groups(bench *b) {
    const int bits = any_bits(b), step = below(b, 20) ? (int)below(b, 30) - 1 : 100;
    const lsp_groups groups = any_groups(b, bits);
    bytes(b, 2, b->count, 1 + below(b, 32));
    b->kernels->find_planes(&groups, 0, b->count, step, bits);
    keep(b, groups.planes, b->count);
    keep(b, groups.steps, b->count);

    lsp_writer runs[2] = {{b->rows[5], 0, 0}, {b->rows[6], 0, 0}};
    b->kernels->write_groups(&groups, b->rows[4], &runs[0], &runs[1], b->narrow);
    for (int n = 0; n < 2; n++) keep_run(b, &runs[n], 5 + n);

    lsp_reader signs = any_run(b, 7, b->count), magnitudes = any_run(b, 8, 12 * b->count);
    if (keep_flag(b, b->kernels->read_groups(&groups, b->rows[9], &signs, &magnitudes, b->narrow)))
        keep_samples(b, 9, LSP_GROUP * b->count);
    keep_reader(b, signs);
    keep_reader(b, magnitudes);
}

/* Most pixels repeat a neighbour, or nearly do. */
static void try_match_line(bench *b) {
    const int depth = b->narrow ? 8 : 9 + (int)below(b, 4);
    const lsp_line row = {{b->rows[0], b->rows[1], b->rows[2]}};
    const lsp_line above = {{b->rows[3], b->rows[4], b->rows[5]}};
    const lsp_matches found = {(void *)b->rows[6], (void *)b->rows[7], (void *)b->rows[8],
                               (void *)b->rows[9], b->rows[10]};
    const uint32_t rarity = 2U << below(b, 7);
    for (int c = 0; c < 3; c++) {
        uint16_t codes[2] = {0, 0};
        for (size_t x = 0; x < b->count + 40; x++) {
            if (!below(b, rarity)) codes[0] ^= (uint16_t)(below(b, 1U << depth) >> below(b, 9));
            codes[1] = below(b, rarity) ? codes[0] : codes[0] ^ 1U << below(b, (uint32_t)depth);
            for (int n = 0; n < 2; n++)
                if (depth > 8)
                    memcpy(b->rows[3 * n + c] + 2 * x, &codes[n], 2);
                else
                    b->rows[3 * n + c][x] = (uint8_t)codes[n];
        }
    }
    b->kernels->match_line(&found, row, above, b->count, depth, (int)below(b, 5));
    for (size_t block = 0, x = 0; x < b->count; block++, x += LSP_SCREEN_BLOCK) {
        for (int table = 6; table < 9; table++) keep(b, b->rows[table] + 2 * block, 2);
        if (found.above[block] == lsp_real_pixels(b->count - x)) continue;
        keep(b, found.colours + x, LSP_SCREEN_BLOCK * sizeof *found.colours);
        keep(b, found.indices + x, LSP_SCREEN_BLOCK);
    }
}

static void try_crc(bench *b) {
    static lsp_crc_tables tables;
    lsp_plan_crc(&tables);
    const uint32_t start = below(b, UINT32_MAX);
    const uint32_t crc =
        b->kernels->crc(&tables, start, bytes(b, 0, b->count, 256) + 1, b->count - 1);
    keep(b, &crc, sizeof crc);
}

static const struct {
    const char *name;
    void (*run)(bench *b);
} trials[] = {
    {"weave, unweave", try_weaves},
    {"from_codes", try_from_codes},
    {"to_codes", try_to_codes},
    {"forward_colour, inverse_colour", try_colours},
    {"split", try_split},
    {"merge", try_merge},
    {"lift_down", try_lift_down},
    {"pair", try_pair},
    {"read_counts, write_counts", try_counts},
    {"find_exponents, measure, measure_steps, price, find_counts", try_rate},
    {"find_planes, write_groups, read_groups", try_groups},
    {"match_line", try_match_line},
    {"crc", try_crc},
};

static void run(bench *b, const lsp_kernels *kernels, size_t trial, uint64_t seed) {
    lsp_pool pool = {0};
    b->kernels = kernels;
    b->state = seed * 0x9e3779b97f4a7c15;
    b->count = 1 + below(b, seed % 3 ? MOST : 40);
    b->narrow = seed % 2;
    b->kept_size = 0;
    for (int row = 0; row < ROWS; row++) b->rows[row] = lsp_allocate(&pool, ROW_BYTES);
    REQUIRE(!pool.has_failed);
    trials[trial].run(b);
    lsp_free_pool(&pool);
}

int main(int argc, char **argv) {
    static bench expected, found;
    const int best = argc > 1 ? (int)strtol(argv[1], NULL, 10) : (int)lsp_best_tier();
    const lsp_kernels plain = lsp_kernels_of(LSP_PLAIN);
    int failures = 0;
    for (int tier = LSP_PLAIN + 1; tier <= best; tier++) {
        const lsp_kernels twins = lsp_kernels_of((lsp_tier)tier);
        for (size_t trial = 0; trial < sizeof trials / sizeof *trials; trial++) {
            for (uint64_t seed = 1; seed <= TRIALS; seed++) {
                run(&expected, &plain, trial, seed);
                run(&found, &twins, trial, seed);
                if (found.kept_size == expected.kept_size &&
                    !memcmp(found.kept, expected.kept, found.kept_size))
                    continue;
                fprintf(stderr, "%s: %s differs, with seed %d\n", twins.name, trials[trial].name,
                        (int)seed);
                failures++;
                break;
            }
        }
        puts(twins.name);
    }
    return failures > 0;
}
