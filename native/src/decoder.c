#include "decoder.h"

#include <stdlib.h>

/* These follow a line that was not narrow. Otherwise damage could have every line done twice. */
enum { WIDE_LINES = 15 };

linespiht_status linespiht_decoder_new(const linespiht_format *format, uint64_t max_samples,
                                       linespiht_decoder **decoder) {
    const linespiht_status status = lsp_admit(format, max_samples);
    *decoder = NULL;
    if (status) return status;
    linespiht_decoder *made = calloc(1, sizeof *made);
    if (made && format->coding == LINESPIHT_SCREEN)
        lsp_open_slice(&made->slice, format, &made->coder.pool);
    if (!made || !lsp_open_coder(&made->coder, format, false)) {
        linespiht_decoder_free(made);
        return LINESPIHT_NO_MEMORY;
    }
    lsp_plan_crc(&made->crc_tables);
    *decoder = made;
    return LINESPIHT_OK;
}

void linespiht_decoder_free(linespiht_decoder *decoder) {
    if (decoder) lsp_close_coder(&decoder->coder);
    free(decoder);
}

lsp_range lsp_needed_segments(const linespiht_format *format, const linespiht_image *image) {
    const uint32_t margin = lsp_levels_down(format) > 0, first = image->top / format->strip_height;
    const uint64_t end = lsp_divide_up(image->top + image->rows, format->strip_height);
    if (!image->rows) return (lsp_range){0, 0};
    /* Only a screen segment itself says whether it starts a slice. */
    if (format->coding == LINESPIHT_SCREEN) return (lsp_range){0, (uint32_t)end};
    return (lsp_range){first ? first - margin : 0,
                       (uint32_t)lsp_min_size(end + margin, lsp_segment_count(format))};
}

static bool read_rows(const lsp_coder *coder, lsp_bytes body, int top, bool narrow) {
    return lsp_read_segment(coder, body, narrow) && lsp_merge_across(coder, top, narrow);
}

void lsp_decode_line(linespiht_decoder *decoder, uint32_t index, lsp_bytes body,
                     const linespiht_image *image) {
    lsp_coder *coder = &decoder->coder;
    lsp_take_segment(coder, index);
    const bool tries_narrow = coder->may_be_narrow && !decoder->wide_lines;
    const bool narrow = tries_narrow && read_rows(coder, body, (int)index, true);
    if (decoder->wide_lines) decoder->wide_lines--;
    if (tries_narrow && !narrow) decoder->wide_lines = WIDE_LINES;
    if (!narrow) read_rows(coder, body, (int)index, false);
    lsp_store_row(coder, image, (int)index, coder->ring[0], coder->ring[0], narrow);
}

void lsp_decode_segment(linespiht_decoder *decoder, uint32_t index, lsp_bytes segment,
                        const linespiht_image *image) {
    lsp_coder *coder = &decoder->coder;
    const lsp_bytes body = lsp_tail(segment, lsp_length_bytes(&coder->format));
    const int top = (int)index * coder->shape.strip_rows;
    if (coder->format.coding == LINESPIHT_SCREEN) {
        lsp_decode_screen(decoder, index, body, image);
        return;
    }
    if (!coder->shape.levels_down) {
        lsp_decode_line(decoder, index, body, image);
        return;
    }
    lsp_take_segment(coder, index);
    if (index != decoder->next_index || !index) {
        lsp_restart_down(coder, top);
        decoder->first_row = index ? top + coder->shape.strip_rows : 0;
    }
    decoder->next_index = index + 1;
    read_rows(coder, body, top, false);
    lsp_merge_down(coder, image, top, decoder->first_row);
}

linespiht_status linespiht_decode_segments(linespiht_decoder *decoder, uint32_t first,
                                           uint32_t count, const linespiht_segment *segments,
                                           const linespiht_image *image) {
    const linespiht_format *format = &decoder->coder.format;
    linespiht_status status = lsp_check_segments(format, first, count);
    if (!status) status = lsp_check_image(format, image);
    for (uint32_t k = 0; k < count && !status; k++) {
        bool is_sound = true;
        const uint64_t size = lsp_segment_size(format, first + k, segments[k], &is_sound);
        lsp_decode_segment(decoder, first + k, lsp_head(segments[k], size), image);
    }
    return status;
}
