#include "onepass/layout.h"

#include <limits.h>

#include "kernels/kernels.h"

lsp_shape lsp_shape_of(const linespiht_format *format) {
    const bool is_mosaic = lsp_is_mosaic(format);
    const int depth = (int)format->depth, levels_down = lsp_levels_down(format);
    lsp_shape shape = {
        .width = format->width >> is_mosaic,
        .channels = is_mosaic ? 4 : format->channels,
        .height = (int)format->height >> is_mosaic,
        .strip_rows = 1 << levels_down,
        .levels_down = levels_down,
        .fraction_bits = format->budget ? LSP_FRACTION_BITS : 0,
        .has_differences = is_mosaic || format->rct,
    };
    int bits = depth + LSP_FRACTION_BITS;
    if (!format->budget) bits = lsp_min(bits, lsp_max(depth, 6));
    shape.magnitude_bits = bits + shape.has_differences + 1 + (levels_down > 0);
    const int rows_of_groups = lsp_max(2, (int)shape.channels) * shape.strip_rows;
    const int field_bits =
        lsp_bit_length((int)(shape.width - 1) | 63) + lsp_bit_length(rows_of_groups - 1) - 2;
    shape.header_bytes = 1 + (size_t)(field_bits + 1) / 2;
    return shape;
}

/* 100 log2 of the synthesis gain along one axis, for a half of the last of `splits`. */
static int axis_gain(int splits, bool is_high) {
    static const int gains[2][6] = {{0, 29, 73, 121, 171, 221}, {0, -24, -6, 33, 80, 129}};
    const int known = lsp_min(splits, 5);
    return gains[is_high][known] + 50 * (splits - known);
}

/* In half octaves, before the least is taken off. The band has coefficients in a full segment. */
static int raw_gain(const linespiht_format *format, const lsp_band *band, size_t channel) {
    static const int of_rct[] = {100, -12, -37}, of_mosaic[] = {112, -12, -12, -40};
    const int splits_down = band->row ? lsp_row_levels(band->row) : lsp_levels_down(format);
    int gain = axis_gain(splits_down - lsp_skips_down(format, channel), band->row > 0) +
               axis_gain(band->level - lsp_skips_across(format, channel), !band->is_low);
    if (lsp_is_mosaic(format))
        gain += of_mosaic[channel];
    else if (format->rct && channel < 3)
        gain += of_rct[channel];
    return (gain + 25 + 500) / 50 - 10; /* it rounds down below 0 too */
}

/* The channels that have coefficients in a band of a full segment. */
static size_t full_channels(const linespiht_format *format, const lsp_shape *shape,
                            const lsp_band *band) {
    const bool lacks_columns = lsp_skips_across(format, 1) && band->level == 1 && !band->is_low;
    const bool lacks_row = lsp_skips_down(format, 1) && band->row % 2;
    return lacks_columns || lacks_row ? 1 : shape->channels;
}

static int find_band(const lsp_layout *layout, int row, int level, bool is_low) {
    for (int number = 0; number < layout->band_count; number++) {
        const lsp_band *band = &layout->bands[number];
        if (band->row == row && band->level == level && band->is_low == is_low) return number;
    }
    return -1;
}

static void add_band(lsp_layout *layout, const lsp_shape *shape, int row, int level, bool is_low) {
    lsp_band band = {.row = row, .level = level, .is_low = is_low};
    if (level < lsp_row_levels(row))
        band.parent = find_band(layout, row, level + 1, false);
    else if (row % 2 && shape->strip_rows == 4)
        band.parent = find_band(layout, 2, 2, is_low);
    else
        band.parent = find_band(layout, 0, level + 1, false);
    const size_t samples = (size_t)lsp_divide_up(shape->width, UINT64_C(1) << (level - 1));
    band.length = row < layout->rows ? (samples + is_low) / 2 : 0;
    band.positions = (size_t)lsp_divide_up(shape->width, (uint64_t)LSP_GROUP << level);
    band.first_position = layout->position_count;
    layout->position_count += band.positions;
    layout->bands[layout->band_count++] = band;
}

static void place_bands(lsp_layout *layout, const linespiht_format *format,
                        const lsp_shape *shape) {
    static const int row_order[] = {0, 2, 1, 3};
    for (int i = 0; i < 4; i++) {
        const int row = row_order[i], levels = lsp_row_levels(row);
        if (row >= shape->strip_rows) continue;
        add_band(layout, shape, row, levels, true);
        for (int level = levels; level > 0; level--) add_band(layout, shape, row, level, false);
    }
    /* A band past the image's end still has counts, if any hang below it. */
    for (int number = layout->band_count - 1; number >= 0; number--) {
        lsp_band *band = &layout->bands[number];
        if (band->row < layout->rows) band->channels = full_channels(format, shape, band);
        if (band->parent >= 0 && layout->bands[band->parent].channels < band->channels)
            layout->bands[band->parent].channels = band->channels;
    }
    for (int number = 0; number < layout->band_count; number++) {
        lsp_band *band = &layout->bands[number];
        band->first_group = layout->group_count;
        layout->group_count += band->positions * band->channels;
    }
}

static int least_gain(const lsp_layout *layout, const linespiht_format *format,
                      const lsp_shape *shape) {
    int least = INT_MAX;
    for (int number = 0; number < layout->band_count; number++) {
        const lsp_band *band = &layout->bands[number];
        for (size_t channel = 0; channel < full_channels(format, shape, band); channel++)
            least = lsp_min(least, raw_gain(format, band, channel));
    }
    return least;
}

static int gain_of(const linespiht_format *format, const lsp_band *band, size_t channel,
                   int least) {
    return format->budget ? raw_gain(format, band, channel) - least : 0;
}

static void fill_tables(lsp_layout *layout, const linespiht_format *format, int least) {
    for (int number = 0; number < layout->band_count; number++) {
        const lsp_band band = layout->bands[number];
        for (size_t channel = 0; channel < band.channels; channel++) {
            const uint8_t gain = (uint8_t)gain_of(format, &band, channel, least);
            for (size_t x = 0; x < band.positions; x++) {
                const size_t group = band.first_group + x * band.channels + channel;
                const int left = (int)band.length - LSP_GROUP * (int)x;
                layout->sizes[group] = (uint8_t)lsp_max(0, lsp_min(left, LSP_GROUP));
                layout->gains[group] = gain;
            }
        }
    }
}

lsp_layout lsp_layout_of(const linespiht_format *format, uint32_t image_rows, lsp_pool *pool) {
    const lsp_shape shape = lsp_shape_of(format);
    lsp_layout layout = {.rows = (int)image_rows >> lsp_is_mosaic(format)};
    place_bands(&layout, format, &shape);
    const int least = least_gain(&layout, format, &shape);
    for (size_t channel = 0; channel < shape.channels; channel++) {
        const int gain = gain_of(format, &layout.bands[0], channel, least);
        layout.top_step = lsp_max(layout.top_step, 2 * lsp_channel_bits(&shape, channel) + gain);
    }
    if (pool) {
        layout.sizes = lsp_allocate(pool, layout.group_count);
        layout.gains = lsp_allocate(pool, layout.group_count);
        if (layout.sizes && layout.gains) fill_tables(&layout, format, least);
    }
    return layout;
}

size_t lsp_groups_before(const lsp_layout *layout, uint64_t position) {
    for (int number = 0; number < layout->band_count; number++) {
        const lsp_band *band = &layout->bands[number];
        if (position < band->first_position + band->positions)
            return band->first_group + (size_t)(position - band->first_position) * band->channels;
    }
    return layout->group_count;
}

size_t lsp_position_of(const lsp_layout *layout, size_t group) {
    for (int number = 0; number < layout->band_count; number++) {
        const lsp_band *band = &layout->bands[number];
        if (band->channels && group < band->first_group + band->positions * band->channels)
            return band->first_position + (group - band->first_group) / band->channels;
    }
    return layout->position_count;
}
