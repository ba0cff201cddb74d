/* No prefix of a segment decodes, so a lower rate takes its coefficients through the quantizer
 * again. */

#include "decoder.h"
#include "encoder.h"

/* A decoder can place a value above any that a picture gives, and so above the top step. */
static void take_band(const lsp_coder *from, const lsp_coder *to, const lsp_band *band) {
    const int32_t *given = (const void *)from->coefficients;
    int32_t *taken = (void *)to->coefficients;
    const int32_t scale = 1 << (to->shape.fraction_bits - from->shape.fraction_bits);
    size_t i = band->first_group * LSP_GROUP;
    for (size_t x = 0; x < band->positions; x++) {
        for (size_t c = 0; c < band->channels; c++) {
            const int32_t largest = (1 << lsp_channel_bits(&to->shape, c)) - 1;
            for (const size_t end = i + LSP_GROUP; i < end; i++)
                taken[i] = lsp_max(-largest, lsp_min(given[i] * scale, largest));
        }
    }
}

linespiht_status linespiht_requantize(linespiht_decoder *decoder, linespiht_encoder *encoder,
                                      uint32_t index, const uint8_t *segment, size_t segment_size,
                                      uint8_t *data, size_t capacity, size_t *size) {
    lsp_coder *from = &decoder->coder, *to = &encoder->coder;
    *size = 0;
    if (!lsp_same_picture(&from->format, &to->format)) return LINESPIHT_OTHER_FORMAT;
    if (from->format.coding == LINESPIHT_SCREEN || to->format.coding == LINESPIHT_SCREEN)
        return LINESPIHT_BAD_SCREEN;
    if (!to->format.budget) return LINESPIHT_BAD_BUDGET;
    if (lsp_check_segments(&to->format, index, 1)) return LINESPIHT_BAD_SEGMENT;
    if (capacity < lsp_segment_bound(&to->format, index)) return LINESPIHT_NO_ROOM;

    const lsp_bytes given = {segment, segment_size};
    bool is_sound = true;
    const lsp_bytes own = lsp_head(given, lsp_segment_size(&from->format, index, given, &is_sound));
    lsp_take_segment(from, index);
    lsp_take_segment(to, index);
    lsp_read_segment(from, lsp_tail(own, lsp_length_bytes(&from->format)), false);
    for (int number = 0; number < to->layout->band_count; number++)
        take_band(from, to, &to->layout->bands[number]);
    to->narrow = false;
    lsp_size_up(to);
    *size = lsp_finish_segment(encoder, index, lsp_floor_of(encoder, index), data);
    return LINESPIHT_OK;
}
