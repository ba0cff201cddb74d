#include "screen/choices.h"

enum {
    ZONES = 16,
    LEAST_SCALE = 8,
    FREE_BITS = 48,
    BITS_PER_DETAIL = 4,
    CREDIT_PER_ZONE = 128,
    DEMAND_PER_BLOCK = 32,
    FINEST_FLOOR = 4,
    ALERT_ROWS = 63,
};

static int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }
static int64_t most(int64_t a, int64_t b) { return a > b ? a : b; }

static int64_t wavelet_margin(const linespiht_format *format) {
    return 24 + lsp_screen_blocks(format) / 32;
}

/* What a row with exact blocks needs besides their bits and the lossy ones' reserve. */
static int64_t overhead(const linespiht_format *format) {
    return (int64_t)lsp_screen_header_bytes(format, true) + wavelet_margin(format);
}

lsp_chooser lsp_new_chooser(const linespiht_format *format, uint32_t bucket_rows) {
    const int64_t usable = most(0, format->budget - overhead(format));
    return (lsp_chooser){.format = format,
                         .bucket_rows = bucket_rows,
                         .reserve = 6 * usable / lsp_screen_blocks(format)};
}

static int64_t level_after(const lsp_chooser *chooser, int64_t level, int64_t spent) {
    const int64_t budget = chooser->format->budget;
    return least(chooser->bucket_rows * budget, level + budget - spent);
}

/* The budget and a part of the bucket. */
static int64_t with_saved(const lsp_chooser *chooser, int64_t saved) {
    return least(lsp_longest_segment(chooser->format, 0), chooser->format->budget + saved);
}

void lsp_start_choices(lsp_chooser *chooser, bool starts_slice) {
    const linespiht_format *format = chooser->format;
    const int64_t budget = format->budget, y = chooser->row;
    const uint32_t blocks = lsp_screen_blocks(format);
    const int zone_above = chooser->zone;
    chooser->level = chooser->settled;
    for (int64_t row = most(0, y - LSP_LAG + 1); row < y; row++)
        chooser->level = level_after(chooser, chooser->level, chooser->limits[row % LSP_LAG]);
    const int64_t drawn = least(chooser->bucket_rows, y) * budget - chooser->level;
    const int64_t scale = most(chooser->bucket_rows, LEAST_SCALE) * budget;
    chooser->zone = (int)least(ZONES - 1, ZONES * drawn / scale);

    chooser->floor = FINEST_FLOOR + chooser->zone * ((int)format->depth - 2) / 8;
    chooser->ignored_bits = lsp_max(0, zone_above - 6) / 2;
    chooser->most_credit = CREDIT_PER_ZONE * (ZONES - 1 - zone_above);
    chooser->is_open = starts_slice || chooser->cheap_blocks >= blocks / 16;
    chooser->allowance = with_saved(chooser, chooser->level / 2);
    chooser->spare = 8 * (chooser->allowance - overhead(format)) - chooser->reserve * blocks;
    chooser->demand = chooser->exact_bits = chooser->credit = 0;
    chooser->cheap_blocks = 0;
    chooser->is_short = chooser->has_exact = chooser->has_lossy = chooser->follows_lossy = false;
}

static bool decide(lsp_chooser *chooser, int bits, int detail) {
    const int credit = chooser->credit + FREE_BITS + BITS_PER_DETAIL * detail - bits;
    chooser->credit = lsp_min(lsp_max(credit, 0), chooser->most_credit);
    chooser->cheap_blocks += credit >= 0;

    const int cost = bits + (chooser->follows_lossy ? 16 + 3 * (int)chooser->format->depth : 0);
    const int64_t spare = chooser->spare + chooser->reserve - cost;
    const bool is_wanted = chooser->is_open && credit >= 0;
    const bool is_exact = is_wanted && spare >= (cost > chooser->reserve ? chooser->demand : 0);
    if (is_exact) {
        chooser->spare = spare;
        chooser->exact_bits += cost;
        chooser->has_exact = true;
    } else {
        chooser->demand += DEMAND_PER_BLOCK + BITS_PER_DETAIL * detail;
        chooser->is_short |= is_wanted;
        chooser->has_lossy = true;
    }
    chooser->follows_lossy = !is_exact;
    return is_exact;
}

unsigned lsp_decide(lsp_chooser *restrict chooser, const uint16_t *bits, const uint16_t *details,
                    size_t count) {
    unsigned exact = 0;
    for (size_t n = 0; n < count; n++) exact |= (unsigned)decide(chooser, bits[n], details[n]) << n;
    return exact;
}

size_t lsp_limit(lsp_chooser *chooser) {
    const linespiht_format *format = chooser->format;
    const int64_t header = (int64_t)lsp_screen_header_bytes(format, chooser->has_exact);
    const int64_t exact_bytes = header + (chooser->exact_bits + 7) / 8;
    chooser->alert = exact_bytes > format->budget ? ALERT_ROWS : lsp_max(0, chooser->alert - 1);
    if (!chooser->has_lossy) return (size_t)exact_bytes;
    if (chooser->is_short) return (size_t)with_saved(chooser, chooser->level - chooser->level / 4);
    if (chooser->alert) return (size_t)chooser->allowance;
    const int64_t wanted = exact_bytes + wavelet_margin(format) + chooser->demand / 8;
    return (size_t)least(chooser->allowance, most(format->budget, wanted));
}

void lsp_end_choices(lsp_chooser *chooser, size_t limit, size_t length) {
    chooser->limits[chooser->row % LSP_LAG] = (int64_t)limit;
    chooser->lengths[chooser->row % LSP_LAG] = (int64_t)length;
    if (++chooser->row < LSP_LAG) return;
    const int64_t oldest = chooser->lengths[chooser->row % LSP_LAG];
    chooser->settled = level_after(chooser, chooser->settled, oldest);
}
