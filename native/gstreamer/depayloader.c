/* rtplinespihtdepay: datagrams to frames, with their losses concealed.
 *
 * It is no GstRTPBaseDepayload, which needs caps, drops a datagram that is out of order, and takes
 * a second sender for a restart. The library's reassembler has its own rules for all of that. */

#include <gst/net/net.h>
#include <gst/video/video.h>

#include "plugin.h"

G_DECLARE_FINAL_TYPE(GstRtpLinespihtDepay, gst_rtp_linespiht_depay, GST, RTP_LINESPIHT_DEPAY,
                     GstElement)

#define RTP_CAPS                                                                                   \
    "application/x-rtp, media = (string) video, clock-rate = (int) 90000, "                        \
    "encoding-name = (string) X-LINESPIHT"

enum { STATS = 1 };
enum { MATRIX_SHIFT = 3, MATRIX_MASK = 7, TIMESTAMP_AT = 4 };

struct _GstRtpLinespihtDepay {
    GstElement parent;
    GstPad *source;
    linespiht_rtp_reassembler *reassembler;
    linespiht_rtp_counts counts; /* a copy for other threads, under the object's lock */
    GstSegment segment;
    gboolean owes_segment; /* it has to follow the caps, which the first frame tells */
    GstClockTime time_before;
    linespiht_rtp_frame shown; /* the last that was pushed, of which only the numbers hold */
};

G_DEFINE_TYPE(GstRtpLinespihtDepay, gst_rtp_linespiht_depay, GST_TYPE_ELEMENT)

static void get_property(GObject *object, guint id, GValue *value, GParamSpec *spec) {
    GST_OBJECT_LOCK(object);
    const linespiht_rtp_counts counts = GST_RTP_LINESPIHT_DEPAY(object)->counts;
    GST_OBJECT_UNLOCK(object);
    const GType type = G_TYPE_UINT64;
    g_value_take_boxed(value,
                       gst_structure_new("stats", "frames", type, counts.frames, "missed-frames",
                                         type, counts.missed_frames, "lost-segments", type,
                                         counts.lost_segments, "repeated", type, counts.repeated,
                                         "late", type, counts.late, "foreign", type, counts.foreign,
                                         "other-senders", type, counts.other_senders, NULL));
}

static void announce(GstRtpLinespihtDepay *self, const linespiht_rtp_frame *frame) {
    static const char *const matrices[] = {NULL, "bt601", "bt709", "bt2020"};
    const guint matrix = frame->display >> MATRIX_SHIFT & MATRIX_MASK;
    GstCaps *caps = caps_of_frames(&frame->format);
    GstCaps *current = gst_pad_get_current_caps(self->source);
    if (matrix && matrix < G_N_ELEMENTS(matrices) && !frame->format.rct &&
        frame->format.channels == 3)
        gst_caps_set_simple(caps, "colorimetry", G_TYPE_STRING, matrices[matrix], NULL);
    if (!current || !gst_caps_is_equal(caps, current)) gst_pad_set_caps(self->source, caps);
    gst_clear_caps(&current);
    gst_caps_unref(caps);
    if (self->owes_segment) gst_pad_push_event(self->source, gst_event_new_segment(&self->segment));
    self->owes_segment = FALSE;
}

/* A stream starts with a frame that is mostly there, and whose top was not missed. */
static gboolean is_worth_showing(const linespiht_rtp_frame *frame,
                                 const linespiht_rtp_frame *before) {
    const linespiht_format *own = &frame->format, *other = &before->format;
    const gboolean goes_on = !frame->is_first && frame->code == before->code &&
                             own->width == other->width && own->height == other->height &&
                             own->budget == other->budget;
    return goes_on || ((frame->came[0] || !frame->is_first) && 2 * frame->lost <= frame->count);
}

static GstFlowReturn push_frame(GstRtpLinespihtDepay *self, const linespiht_rtp_frame *frame,
                                GstClockTime time) {
    if (!is_worth_showing(frame, &self->shown)) return GST_FLOW_OK;
    self->shown = *frame;
    announce(self, frame);
    const gsize capacity = linespiht_frame_bound(&frame->format);
    guint8 *data = g_malloc(capacity);
    size_t size;
    linespiht_rtp_write_file(frame, data, capacity, &size);
    GstBuffer *buffer = gst_buffer_new_wrapped(data, size);
    GST_BUFFER_PTS(buffer) = time;
    return gst_pad_push(self->source, buffer);
}

static GstFlowReturn chain(GstPad *pad, GstObject *parent, GstBuffer *datagram) {
    GstRtpLinespihtDepay *self = GST_RTP_LINESPIHT_DEPAY(parent);
    GstNetAddressMeta *meta = gst_buffer_get_net_address_meta(datagram);
    guint64 place[16] = {0};
    if (meta) g_socket_address_to_native(meta->addr, place, sizeof place, NULL);
    const linespiht_rtp_address from = {(const uint8_t *)place, sizeof place};

    linespiht_rtp_closed closed;
    GstMapInfo map;
    gst_buffer_map(datagram, &map, GST_MAP_READ);
    linespiht_rtp_push(self->reassembler, map.data, map.size, 1e-6 * g_get_monotonic_time(), &from,
                       &closed);
    const guint32 timestamp = closed.count ? GST_READ_UINT32_BE(map.data + TIMESTAMP_AT) : 0;
    gst_buffer_unmap(datagram, &map);
    const GstClockTime time =
        GST_BUFFER_PTS_IS_VALID(datagram) ? GST_BUFFER_PTS(datagram) : GST_BUFFER_DTS(datagram);
    gst_buffer_unref(datagram);
    GST_OBJECT_LOCK(self);
    self->counts = *linespiht_rtp_counts_of(self->reassembler);
    GST_OBJECT_UNLOCK(self);

    /* A frame has the time of its last datagram. */
    GstFlowReturn flow = GST_FLOW_OK;
    for (guint k = 0; k < closed.count && flow == GST_FLOW_OK; k++) {
        const linespiht_rtp_frame *frame = &closed.frames[k];
        flow = push_frame(self, frame, frame->timestamp == timestamp ? time : self->time_before);
    }
    self->time_before = time;
    return flow;
}

static gboolean take_event(GstPad *pad, GstObject *parent, GstEvent *event) {
    GstRtpLinespihtDepay *self = GST_RTP_LINESPIHT_DEPAY(parent);
    linespiht_rtp_closed closed;
    switch (GST_EVENT_TYPE(event)) {
    case GST_EVENT_SEGMENT:
        gst_event_copy_segment(event, &self->segment);
        if (self->segment.format != GST_FORMAT_TIME)
            gst_segment_init(&self->segment, GST_FORMAT_TIME);
        self->owes_segment = TRUE;
        gst_event_unref(event);
        return TRUE;
    case GST_EVENT_CAPS: gst_event_unref(event); return TRUE;
    case GST_EVENT_EOS:
        linespiht_rtp_flush(self->reassembler, true, &closed);
        if (closed.count) push_frame(self, &closed.frames[0], self->time_before);
        break;
    case GST_EVENT_FLUSH_STOP: linespiht_rtp_flush(self->reassembler, true, &closed); break;
    default: break;
    }
    return gst_pad_event_default(pad, parent, event);
}

static GstStateChangeReturn change_state(GstElement *element, GstStateChange change) {
    GstRtpLinespihtDepay *self = GST_RTP_LINESPIHT_DEPAY(element);
    if (change == GST_STATE_CHANGE_READY_TO_PAUSED && !self->reassembler) {
        self->reassembler = linespiht_rtp_reassembler_new(MAX_SAMPLES, MAX_BYTES);
        self->shown = (linespiht_rtp_frame){0};
        if (!self->reassembler) return GST_STATE_CHANGE_FAILURE;
    }
    const GstStateChangeReturn result =
        GST_ELEMENT_CLASS(gst_rtp_linespiht_depay_parent_class)->change_state(element, change);
    if (GST_STATE_TRANSITION_NEXT(change) <= GST_STATE_READY)
        g_clear_pointer(&self->reassembler, linespiht_rtp_reassembler_free);
    return result;
}

static void gst_rtp_linespiht_depay_class_init(GstRtpLinespihtDepayClass *class) {
    GstElementClass *element = GST_ELEMENT_CLASS(class);
    G_OBJECT_CLASS(class)->get_property = get_property;
    g_object_class_install_property(
        G_OBJECT_CLASS(class), STATS,
        g_param_spec_boxed("stats", NULL, "What has come, and what was lost or dropped",
                           GST_TYPE_STRUCTURE, G_PARAM_READABLE | G_PARAM_STATIC_STRINGS));
    add_pad_templates(element, RTP_CAPS, FRAME_CAPS);
    gst_element_class_set_static_metadata(element, "linespiht RTP depayloader",
                                          "Codec/Depayloader/Network/RTP",
                                          "Makes linespiht frames of RTP datagrams", AUTHOR);
    element->change_state = change_state;
}

static GstPad *new_pad(GstElement *element, const char *name) {
    return gst_pad_new_from_template(gst_element_get_pad_template(element, name), name);
}

static void gst_rtp_linespiht_depay_init(GstRtpLinespihtDepay *self) {
    GstPad *sink = new_pad(GST_ELEMENT(self), "sink");
    gst_pad_set_chain_function(sink, chain);
    gst_pad_set_event_function(sink, take_event);
    GST_PAD_SET_ACCEPT_INTERSECT(sink);
    GST_PAD_SET_ACCEPT_TEMPLATE(sink);
    gst_element_add_pad(GST_ELEMENT(self), sink);
    self->source = new_pad(GST_ELEMENT(self), "src");
    gst_pad_use_fixed_caps(self->source);
    gst_element_add_pad(GST_ELEMENT(self), self->source);
}
