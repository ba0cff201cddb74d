#include "rtp/store.h"

#include <stdlib.h>

enum { BYTES_A_MARK = 16 };

uint64_t lsp_store_capacity(const linespiht_format *format) {
    /* Even a lone short strip counts as a full one. */
    const uint32_t first = lsp_longest_segment(format, 0);
    return (uint64_t)lsp_segment_count(format) * (first > format->budget ? first : format->budget);
}

void lsp_free_store(lsp_frame_store *store) {
    free(store->bytes);
    free(store->marks);
    free(store->places);
    free(store->segments);
    free(store->came);
    *store = (lsp_frame_store){0};
}

bool lsp_open_store(lsp_frame_store *store, const linespiht_format *format) {
    const uint32_t count = lsp_segment_count(format);
    const uint64_t capacity = lsp_store_capacity(format);
    if (count != store->count || capacity != store->capacity) {
        lsp_free_store(store);
        if (capacity > SIZE_MAX / 2) return false;
        /* Not lsp_allocate(), whose slack would hide an overrun from the fuzzer. */
        store->bytes = malloc((size_t)capacity);
        store->marks = malloc((size_t)capacity / BYTES_A_MARK + count);
        store->places = malloc(count * sizeof *store->places);
        store->segments = malloc(count * sizeof *store->segments);
        store->came = malloc(count * sizeof *store->came);
        if (!store->bytes || !store->marks || !store->places || !store->segments || !store->came)
            return false;
        store->count = count;
        store->capacity = capacity;
    }
    memset(store->places, 0, count * sizeof *store->places);
    store->bytes_used = store->marks_used = store->whole = 0;
    return true;
}

static size_t marks_for(size_t size) { return (size_t)lsp_divide_up(size, BYTES_A_MARK); }

lsp_placing lsp_place_fragment(lsp_frame_store *store, const linespiht_rtp_datagram *datagram) {
    lsp_segment_place *place = &store->places[datagram->index];
    if (!place->length) {
        *place = (lsp_segment_place){store->bytes + store->bytes_used,
                                     store->marks + store->marks_used, datagram->length, 0};
        memset(place->marks, 0, marks_for(place->length));
        store->bytes_used += place->length;
        store->marks_used += marks_for(place->length);
    }
    if (place->length != datagram->length) return LSP_OTHER_LENGTH;

    const lsp_bytes fragment = datagram->fragment;
    uint8_t *marks = place->marks + datagram->offset / BYTES_A_MARK;
    if (memchr(marks, 1, marks_for(fragment.size))) return LSP_REPEATED;
    memset(marks, 1, marks_for(fragment.size));
    memcpy(place->bytes + datagram->offset, fragment.data, fragment.size);
    place->held += (uint32_t)fragment.size;
    store->whole += place->held == place->length;
    return LSP_PLACED;
}

void lsp_close_store(lsp_frame_store *store, linespiht_rtp_frame *frame) {
    const linespiht_format *format = &frame->format;
    lsp_bytes shown = {0};
    for (uint32_t index = 0; index < store->count; index++) {
        const lsp_segment_place *place = &store->places[index];
        store->came[index] = place->length && place->held == place->length;
        if (store->came[index])
            shown = (lsp_bytes){place->bytes, place->length};
        else if (lsp_segment_rows(format, index) < format->strip_height)
            shown = (lsp_bytes){0};
        store->segments[index] = shown;
    }
    frame->count = store->count;
    frame->lost = store->count - store->whole;
    frame->segments = store->segments;
    frame->came = store->came;
    frame->memory = (lsp_bytes){store->bytes, store->bytes_used};
}
