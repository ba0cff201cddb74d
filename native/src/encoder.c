#include "encoder.h"

#include <stdlib.h>

linespiht_status linespiht_encoder_new(const linespiht_format *format, uint64_t max_samples,
                                       linespiht_encoder **encoder) {
    const linespiht_status status = lsp_admit(format, max_samples);
    *encoder = NULL;
    if (status) return status;
    linespiht_encoder *made = calloc(1, sizeof *made);
    if (made && format->coding == LINESPIHT_SCREEN)
        lsp_open_screen_encoder(&made->screen, format, &made->coder.pool);
    if (!made || !lsp_open_coder(&made->coder, format, true)) {
        linespiht_encoder_free(made);
        return LINESPIHT_NO_MEMORY;
    }
    lsp_plan_crc(&made->crc_tables);
    *encoder = made;
    return LINESPIHT_OK;
}

void linespiht_encoder_free(linespiht_encoder *encoder) {
    if (encoder) lsp_close_coder(&encoder->coder);
    free(encoder);
}

linespiht_status linespiht_set_step(linespiht_encoder *encoder, uint32_t quarters) {
    if (encoder->coder.format.coding != LINESPIHT_VARYING || quarters >= 4 * LINESPIHT_STEPS)
        return LINESPIHT_BAD_STEP;
    encoder->quarters = quarters;
    encoder->mean.limit = 0;
    return LINESPIHT_OK;
}

int lsp_floor_of(const linespiht_encoder *encoder, uint32_t index) {
    static const uint32_t dither[] = {0, 2, 1, 3};
    if (encoder->mean.limit) return lsp_mean_floor(encoder->mean.fine_step, index);
    return (int)(encoder->quarters + dither[index % 4]) >> 2;
}

linespiht_status lsp_start_segments(linespiht_encoder *encoder, uint32_t first, uint32_t count,
                                    const linespiht_image *image) {
    lsp_coder *coder = &encoder->coder;
    const linespiht_format *format = &coder->format;
    linespiht_status status = lsp_check_segments(format, first, count);
    if (!status) status = lsp_check_image(format, image);
    if (status || !count) return status;
    const int margin = coder->shape.levels_down > 0, rows = coder->shape.strip_rows;
    const int start = lsp_max(0, (int)first - 2 * margin), end = (int)(first + count) + margin;
    if (image->top > (uint32_t)start * format->strip_height ||
        image->top + image->rows <
            lsp_min_size((uint64_t)end * format->strip_height, format->height))
        return LINESPIHT_BAD_ROWS;
    if (margin) lsp_restart_down(coder, start * rows);
    for (int index = start; index < (int)first; index++)
        if (!lsp_split_down(coder, image, index * rows)) return LINESPIHT_SAMPLE_ABOVE_DEPTH;
    return LINESPIHT_OK;
}

linespiht_status lsp_analyse(linespiht_encoder *encoder, uint32_t index,
                             const linespiht_image *image) {
    lsp_coder *coder = &encoder->coder;
    const int top = (int)index * coder->shape.strip_rows;
    lsp_take_segment(coder, index);
    for (coder->narrow = coder->may_be_narrow;; coder->narrow = false) {
        if (!(coder->shape.levels_down ? lsp_split_down(coder, image, top)
                                       : lsp_load_row(coder, image, top, coder->narrow)))
            return LINESPIHT_SAMPLE_ABOVE_DEPTH;
        if (lsp_split_across(coder, top, coder->narrow)) break;
    }
    lsp_size_up(coder);
    return LINESPIHT_OK;
}

size_t lsp_write_within(linespiht_encoder *encoder, uint32_t budget, int floor, uint8_t *code) {
    lsp_coder *coder = &encoder->coder;
    if (budget < lsp_least_budget(&coder->shape, coder->layout)) return 0;
    return lsp_write_segment(coder, lsp_choose_step(coder, budget, floor), code);
}

size_t lsp_finish_segment(linespiht_encoder *encoder, uint32_t index, int floor, uint8_t *segment) {
    lsp_coder *coder = &encoder->coder;
    if (!coder->format.budget) return lsp_write_segment(coder, (lsp_header){0}, segment);
    const size_t length_bytes = lsp_length_bytes(&coder->format);
    const uint32_t budget = lsp_segment_budget(&coder->format, index) - (uint32_t)length_bytes;
    const size_t size = lsp_write_within(encoder, budget, floor, segment + length_bytes);
    if (!length_bytes) {
        memset(segment + size, 0, budget - size);
        return budget;
    }
    lsp_store_le(segment, length_bytes + size, length_bytes);
    return length_bytes + size;
}

static linespiht_status encode_at(linespiht_encoder *encoder, uint32_t index, int floor,
                                  const linespiht_image *image, uint8_t *segment, size_t *size) {
    if (encoder->coder.format.coding == LINESPIHT_SCREEN)
        return lsp_encode_screen(encoder, index, image, segment, size);
    const linespiht_status status = lsp_analyse(encoder, index, image);
    *size = status ? 0 : lsp_finish_segment(encoder, index, floor, segment);
    return status;
}

linespiht_status lsp_encode_segment(linespiht_encoder *encoder, uint32_t index,
                                    const linespiht_image *image, uint8_t *segment, size_t *size) {
    return encode_at(encoder, index, lsp_floor_of(encoder, index), image, segment, size);
}

linespiht_status linespiht_encode_segments(linespiht_encoder *encoder, uint32_t first,
                                           uint32_t count, const linespiht_image *image,
                                           const uint8_t *floors, uint8_t *data, size_t capacity,
                                           uint64_t *sizes) {
    const linespiht_format *format = &encoder->coder.format;
    linespiht_status status = lsp_start_segments(encoder, first, count, image);
    if (status) return status;
    if (floors && format->coding != LINESPIHT_VARYING) return LINESPIHT_BAD_STEP;
    if (capacity < lsp_segments_bound(format, first, count)) return LINESPIHT_NO_ROOM;
    for (uint32_t k = 0; k < count; data += sizes[k++]) {
        const int floor = floors ? floors[k] : lsp_floor_of(encoder, first + k);
        size_t size;
        status = encode_at(encoder, first + k, floor, image, data, &size);
        if (status) return status;
        sizes[k] = size;
    }
    return LINESPIHT_OK;
}

linespiht_status linespiht_count_bits(linespiht_encoder *encoder, uint32_t first, uint32_t count,
                                      const linespiht_image *image, uint32_t *bits) {
    linespiht_status status = lsp_start_segments(encoder, first, count, image);
    for (uint32_t k = 0; k < count && !status; k++, bits += LINESPIHT_STEPS) {
        status = lsp_analyse(encoder, first + k, image);
        if (!status) lsp_count_bits(&encoder->coder, bits);
    }
    return status;
}
