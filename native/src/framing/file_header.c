/* A file's header, its float scale and its video record, as docs/reference/format.md draws them. */

#include "framing/framing.h"

static const uint8_t magic[] = {0x89, 'L', 'S', 'P'};

/* Offsets. */
enum {
    VERSION = 4,
    FLAGS = 5,
    DEPTH = 6,
    STRIP_HEIGHT = 7,
    LEVELS_ACROSS = 8,
    LEVELS_DOWN = 9,
    COLOUR = 10,
    WAVELET = 11,
    ORDER = 12,
    ALLOCATION = 13,
    CHANNELS = 14,
    WIDTH = 16,
    HEIGHT = 20,
    BUDGET = 24,
};
enum {
    FRACTION = 1,
    SIGNED = 2,
    FLOAT = 4,
    DOUBLE = 8,
    CHANNEL_AXIS = 16,
    VIDEO = 32,
    FLAGS_END = 64
};
enum { EVEN_VERSION = 2, VARYING_VERSION = 3, VARYING_ALLOCATION = 3 };
enum { ONEPASS_ORDER = 2, SCREEN_ORDER = 3 };
enum { SCALE_SIZE = 2 * 8 + LSP_CRC_SIZE };

/* A bit at a time: for so few bytes, tables would take longer to make. */
static uint32_t short_crc(const uint8_t *data, size_t size) {
    uint32_t remainder = UINT32_MAX;
    for (size_t i = 0; i < size; i++) {
        remainder ^= data[i];
        for (int bit = 0; bit < 8; bit++)
            remainder = remainder >> 1 ^ (0xedb88320 & -(remainder & 1));
    }
    return ~remainder;
}

static uint32_t load_32(const uint8_t *data) { return (uint32_t)lsp_load_le(data, 4); }

/* Whether there are `size` bytes, of which the last four are the CRC of the others. */
static bool is_sealed(lsp_bytes bytes, size_t size) {
    const size_t body = size - LSP_CRC_SIZE;
    return bytes.size >= size && short_crc(bytes.data, body) == load_32(bytes.data + body);
}

static void seal(uint8_t *data, size_t size) {
    lsp_store_le(data + size - LSP_CRC_SIZE, short_crc(data, size - LSP_CRC_SIZE), LSP_CRC_SIZE);
}

static double load_double(const uint8_t *data) {
    const uint64_t bits = lsp_load_le(data, 8);
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static void store_double(uint8_t *data, double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    lsp_store_le(data, bits, 8);
}

size_t lsp_file_header_size(const linespiht_format *format) {
    return LSP_FILE_HEADER_SIZE + (format->sample_type >= LINESPIHT_FLOAT ? SCALE_SIZE : 0);
}

bool lsp_is_file_header(lsp_bytes bytes) {
    return bytes.size >= sizeof magic && memcmp(bytes.data, magic, sizeof magic) == 0 &&
           is_sealed(bytes, LSP_FILE_HEADER_SIZE);
}

/* Damage can be nothing but magic numbers, so the search has a faster CRC. */
size_t lsp_find_file_header(const lsp_crc_tables *tables, lsp_bytes bytes, size_t at) {
    const size_t body = LSP_FILE_HEADER_SIZE - LSP_CRC_SIZE;
    for (; at + LSP_FILE_HEADER_SIZE <= bytes.size; at++) {
        const uint8_t *header = bytes.data + at;
        if (memcmp(header, magic, sizeof magic) == 0 &&
            lsp_crc_plain(tables, 0, header, body) == load_32(header + body))
            return at;
    }
    return bytes.size;
}

static linespiht_status check_codes(const uint8_t *header) {
    const int version = header[VERSION], flags = header[FLAGS];
    const bool varies = version == VARYING_VERSION;
    if (version < 1 || version > VARYING_VERSION || flags >= FLAGS_END) return LINESPIHT_TOO_NEW;
    if (header[ORDER] < ONEPASS_ORDER) return LINESPIHT_OTHER_ORDER;
    if (header[ORDER] > (varies ? SCREEN_ORDER : ONEPASS_ORDER) || version < EVEN_VERSION)
        return LINESPIHT_TOO_NEW;
    if (header[ALLOCATION] != (varies ? VARYING_ALLOCATION : 0) || header[WAVELET] ||
        header[COLOUR] % 16 > 1 || header[LEVELS_ACROSS] != LSP_LEVELS_ACROSS)
        return LINESPIHT_BAD_METHOD;
    if (!(flags & FRACTION) != !load_32(header + BUDGET)) return LINESPIHT_BAD_BUDGET;
    return flags & SIGNED && flags & FLOAT ? LINESPIHT_BAD_SAMPLE_TYPE : LINESPIHT_OK;
}

/* A record that is damaged states nothing. */
static linespiht_video read_record(lsp_bytes bytes) {
    const uint8_t *record = bytes.data;
    if (!is_sealed(bytes, LSP_RECORD_SIZE)) return (linespiht_video){.range = 0};
    return (linespiht_video){
        .frame_rate = {load_32(record), load_32(record + 4)},
        .pixel_aspect = {load_32(record + 8), load_32(record + 12)},
        .range = record[16],
        .interlace = record[17],
        .chroma_siting = record[18],
    };
}

linespiht_status lsp_read_file_header(lsp_bytes bytes, linespiht_format *format) {
    const uint8_t *header = bytes.data;
    if (!bytes.size || memcmp(header, magic, lsp_head(bytes, sizeof magic).size) != 0)
        return LINESPIHT_NOT_A_STREAM;
    if (bytes.size < LSP_FILE_HEADER_SIZE) return LINESPIHT_HEADER_CUT_SHORT;
    if (!is_sealed(bytes, LSP_FILE_HEADER_SIZE)) return LINESPIHT_HEADER_DAMAGED;
    linespiht_status status = check_codes(header);
    if (status) return status;

    const int flags = header[FLAGS];
    linespiht_format found = {
        .width = load_32(header + WIDTH),
        .height = load_32(header + HEIGHT),
        .channels = (uint32_t)lsp_load_le(header + CHANNELS, 2),
        .depth = header[DEPTH],
        .strip_height = header[STRIP_HEIGHT],
        .budget = load_32(header + BUDGET),
        .sampling = header[COLOUR] / 16,
        .coding = header[VERSION] == VARYING_VERSION ? LINESPIHT_VARYING : LINESPIHT_EVEN,
        .framing = LINESPIHT_FILE,
        .rct = header[COLOUR] % 16,
        .channel_axis = flags & CHANNEL_AXIS,
        .has_video = flags & VIDEO,
        .sample_type = flags & SIGNED ? LINESPIHT_SIGNED : LINESPIHT_UNSIGNED,
    };
    if (header[ORDER] == SCREEN_ORDER) found.coding = LINESPIHT_SCREEN;
    if (flags & FLOAT) {
        const lsp_bytes scale = lsp_tail(bytes, LSP_FILE_HEADER_SIZE);
        if (scale.size < SCALE_SIZE) return LINESPIHT_HEADER_CUT_SHORT;
        if (!is_sealed(scale, SCALE_SIZE)) return LINESPIHT_HEADER_DAMAGED;
        found.sample_type = flags & DOUBLE ? LINESPIHT_DOUBLE : LINESPIHT_FLOAT;
        found.float_offset = load_double(scale.data);
        found.float_step = load_double(scale.data + 8);
    }
    if (found.has_video) found.video = read_record(lsp_tail(bytes, lsp_file_header_size(&found)));
    status = linespiht_check_format(&found);
    if (status) return status;
    if (header[LEVELS_DOWN] != lsp_levels_down(&found)) return LINESPIHT_BAD_METHOD;
    *format = found;
    return LINESPIHT_OK;
}

static void write_record(const linespiht_video *video, uint8_t *record) {
    memset(record, 0, LSP_RECORD_SIZE);
    for (size_t term = 0; term < 2; term++) {
        lsp_store_le(record + 4 * term, video->frame_rate[term], 4);
        lsp_store_le(record + 8 + 4 * term, video->pixel_aspect[term], 4);
    }
    record[16] = (uint8_t)video->range;
    record[17] = (uint8_t)video->interlace;
    record[18] = (uint8_t)video->chroma_siting;
    seal(record, LSP_RECORD_SIZE);
}

void lsp_write_file_header(const linespiht_format *format, uint8_t *data) {
    static const int type_flags[] = {0, SIGNED, FLOAT, FLOAT | DOUBLE};
    const bool varies = format->coding != LINESPIHT_EVEN;
    memcpy(data, magic, sizeof magic);
    data[VERSION] = varies ? VARYING_VERSION : EVEN_VERSION;
    data[FLAGS] = (uint8_t)(FRACTION * (format->budget > 0) | type_flags[format->sample_type] |
                            CHANNEL_AXIS * format->channel_axis | VIDEO * format->has_video);
    data[DEPTH] = (uint8_t)format->depth;
    data[STRIP_HEIGHT] = (uint8_t)format->strip_height;
    data[LEVELS_ACROSS] = LSP_LEVELS_ACROSS;
    data[LEVELS_DOWN] = (uint8_t)lsp_levels_down(format);
    data[COLOUR] = (uint8_t)(16 * format->sampling + format->rct);
    data[WAVELET] = 0;
    data[ORDER] = format->coding == LINESPIHT_SCREEN ? SCREEN_ORDER : ONEPASS_ORDER;
    data[ALLOCATION] = varies ? VARYING_ALLOCATION : 0;
    lsp_store_le(data + CHANNELS, format->channels, 2);
    lsp_store_le(data + WIDTH, format->width, 4);
    lsp_store_le(data + HEIGHT, format->height, 4);
    lsp_store_le(data + BUDGET, format->budget, 4);
    seal(data, LSP_FILE_HEADER_SIZE);
    if (format->sample_type >= LINESPIHT_FLOAT) {
        uint8_t *scale = data + LSP_FILE_HEADER_SIZE;
        store_double(scale, format->float_offset);
        store_double(scale + 8, format->float_step);
        seal(scale, SCALE_SIZE);
    }
    if (format->has_video) write_record(&format->video, data + lsp_file_header_size(format));
}
