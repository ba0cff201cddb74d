/* Which frame, and whose, a datagram belongs to: the rules of docs/reference/rtp.md, in the order
 * in which golden/framing/reassembler.py has them. */

#include <stdlib.h>

#include "framing/framing.h"
#include "rtp/store.h"

static const double patience = 0.5; /* seconds */
enum { LATE_FRAMES = 8, LATE_TICKS = LINESPIHT_RTP_CLOCK_RATE, RANGE_SHIFT = 6, LAST_RANGE = 2 };

typedef struct sender {
    uint32_t ssrc, address_size;
    uint8_t address[32];
} sender;

struct linespiht_rtp_reassembler {
    uint64_t max_samples, max_bytes;
    linespiht_rtp_counts counts;
    sender sender;
    double heard;
    linespiht_rtp_datagram newest; /* the first datagram of the sender's newest frame */
    bool has_newest, is_open, is_first;
    /* They take turns, so that a closed frame outlives the datagram that opens the next. */
    lsp_frame_store stores[2];
    int turn;
};

typedef linespiht_rtp_reassembler reassembler;
typedef linespiht_rtp_datagram datagram;

reassembler *linespiht_rtp_reassembler_new(uint64_t max_samples, uint64_t max_bytes) {
    reassembler *self = calloc(1, sizeof *self);
    if (self) *self = (reassembler){.max_samples = max_samples, .max_bytes = max_bytes};
    return self;
}

void linespiht_rtp_reassembler_free(reassembler *self) {
    for (int k = 0; self && k < 2; k++) lsp_free_store(&self->stores[k]);
    free(self);
}

const linespiht_rtp_counts *linespiht_rtp_counts_of(const reassembler *self) {
    return &self->counts;
}

double linespiht_rtp_heard(const reassembler *self) { return self->heard; }

static sender sender_of(const datagram *given, const linespiht_rtp_address *address) {
    sender found = {.ssrc = given->ssrc};
    if (address && address->size) {
        found.address_size = (uint32_t)lsp_min_size(address->size, sizeof found.address);
        memcpy(found.address, address->data, found.address_size);
    }
    return found;
}

static bool is_within_limits(const reassembler *self, const linespiht_format *format) {
    return (uint64_t)format->width * format->height * format->channels <= self->max_samples &&
           lsp_store_capacity(format) <= self->max_bytes;
}

static bool is_open_for(const reassembler *self, const datagram *given) {
    const datagram *newest = &self->newest;
    return self->is_open && given->timestamp == newest->timestamp &&
           given->frame_number == newest->frame_number &&
           lsp_same_segments(&given->format, &newest->format) &&
           given->format.channel_axis == newest->format.channel_axis;
}

static bool is_ahead(const reassembler *self, const datagram *given) {
    const uint32_t ticks = given->timestamp - self->newest.timestamp;
    return self->has_newest && ticks > 0 && ticks < UINT32_C(1) << 31;
}

static bool is_late(const reassembler *self, const datagram *given) {
    const uint8_t frames = (uint8_t)(self->newest.frame_number - given->frame_number);
    const uint32_t ticks = self->newest.timestamp - given->timestamp;
    return self->has_newest && frames < LATE_FRAMES && ticks <= LATE_TICKS;
}

static void close_frame(reassembler *self, linespiht_rtp_closed *closed) {
    lsp_frame_store *store = &self->stores[self->turn];
    if (!self->is_open) return;
    self->is_open = false;
    if (!store->whole) {
        self->counts.missed_frames++;
        return;
    }
    linespiht_rtp_frame *frame = &closed->frames[closed->count++];
    *frame = (linespiht_rtp_frame){
        .format = self->newest.format,
        .code = lsp_format_code(&self->newest.format),
        .timestamp = self->newest.timestamp,
        .frame_number = self->newest.frame_number,
        .display = self->newest.display,
        .is_first = self->is_first,
    };
    const uint32_t range = frame->display >> RANGE_SHIFT;
    frame->format.has_video = range > 0 && range <= LAST_RANGE;
    frame->format.video.range = frame->format.has_video ? range : 0;
    lsp_close_store(store, frame);
    self->counts.frames++;
    self->counts.lost_segments += frame->lost;
    self->turn ^= 1;
}

static bool open_frame(reassembler *self, const datagram *given) {
    if (!lsp_open_store(&self->stores[self->turn], &given->format)) return false;
    self->is_first = !is_ahead(self, given);
    if (!self->is_first)
        self->counts.missed_frames +=
            (uint8_t)(given->frame_number - self->newest.frame_number - 1);
    self->newest = *given;
    return self->has_newest = self->is_open = true;
}

void linespiht_rtp_flush(reassembler *self, bool restart, linespiht_rtp_closed *closed) {
    closed->count = 0;
    close_frame(self, closed);
    if (restart) self->has_newest = false;
}

void linespiht_rtp_push(reassembler *self, const uint8_t *data, size_t size, double now,
                        const linespiht_rtp_address *address, linespiht_rtp_closed *closed) {
    linespiht_rtp_counts *counts = &self->counts;
    datagram given;
    closed->count = 0;
    if (linespiht_rtp_parse(data, size, &given) || !is_within_limits(self, &given.format)) {
        counts->foreign++;
        return;
    }
    const sender from = sender_of(&given, address);
    const bool is_own = memcmp(&from, &self->sender, sizeof from) == 0;
    const bool continues = is_own && is_open_for(self, &given);
    if (now - self->heard >= patience && !continues) {
        close_frame(self, closed);
        self->has_newest = is_own && is_ahead(self, &given);
    }
    if (self->has_newest && !is_own) {
        counts->other_senders++;
        return;
    }
    self->sender = from;
    self->heard = now;
    if (!continues) {
        if (is_late(self, &given)) {
            counts->late++;
            return;
        }
        close_frame(self, closed);
        if (!open_frame(self, &given)) {
            counts->foreign++;
            return;
        }
    }
    lsp_frame_store *store = &self->stores[self->turn];
    const lsp_placing placing = lsp_place_fragment(store, &given);
    counts->repeated += placing == LSP_REPEATED;
    counts->foreign += placing == LSP_OTHER_LENGTH;
    if (store->whole == store->count) close_frame(self, closed);
}
