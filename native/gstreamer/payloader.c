/* rtplinespihtpay: frames to datagrams.
 *
 * All of a frame's datagrams have its presentation time, from which the base class makes the RTP
 * timestamp. Their decoding times follow its rows, and those are what a sink waits for. */

#include <gst/rtp/rtp.h>
#include <gst/video/video.h>

#include "plugin.h"

G_DECLARE_FINAL_TYPE(GstRtpLinespihtPay, gst_rtp_linespiht_pay, GST, RTP_LINESPIHT_PAY,
                     GstRTPBasePayload)

#define RTP_CAPS                                                                                   \
    "application/x-rtp, media = (string) video, payload = (int) [ 96, 127 ], "                     \
    "clock-rate = (int) 90000, encoding-name = (string) X-LINESPIHT"

enum { ACTIVE = 1 };
enum { ETHERNET_MTU = 1500 - 28, MAX_MTU = 65535 - 28, RANGE_SHIFT = 6, MATRIX_SHIFT = 3 };
static const double default_active = 0.96;

struct _GstRtpLinespihtPay {
    GstRTPBasePayload parent;
    double active;
    guint8 matrix; /* its code in the display byte */
    linespiht_rtp_sender sender;
};

G_DEFINE_TYPE(GstRtpLinespihtPay, gst_rtp_linespiht_pay, GST_TYPE_RTP_BASE_PAYLOAD)

static void set_property(GObject *object, guint id, const GValue *value, GParamSpec *spec) {
    GST_RTP_LINESPIHT_PAY(object)->active = g_value_get_double(value);
}

static void get_property(GObject *object, guint id, GValue *value, GParamSpec *spec) {
    g_value_set_double(value, GST_RTP_LINESPIHT_PAY(object)->active);
}

static gboolean set_caps(GstRTPBasePayload *base, GstCaps *caps) {
    const char *name = gst_structure_get_string(gst_caps_get_structure(caps, 0), "colorimetry");
    GstVideoColorimetry colours = {0};
    if (name) gst_video_colorimetry_from_string(&colours, name);
    GST_RTP_LINESPIHT_PAY(base)->matrix = colours.matrix == GST_VIDEO_COLOR_MATRIX_BT601    ? 1
                                          : colours.matrix == GST_VIDEO_COLOR_MATRIX_BT709  ? 2
                                          : colours.matrix == GST_VIDEO_COLOR_MATRIX_BT2020 ? 3
                                                                                            : 0;
    gst_rtp_base_payload_set_options(base, "video", TRUE, "X-LINESPIHT", LINESPIHT_RTP_CLOCK_RATE);
    return gst_rtp_base_payload_set_outcaps(base, NULL);
}

static GstBuffer *take_datagram(linespiht_rtp_sender *sender) {
    GstBuffer *datagram = gst_buffer_new_allocate(NULL, sender->max_size, NULL);
    GstMapInfo map;
    gst_buffer_map(datagram, &map, GST_MAP_WRITE);
    const size_t size = linespiht_rtp_take(sender, map.data);
    gst_buffer_unmap(datagram, &map);
    gst_buffer_set_size(datagram, size);
    if (sender->index == sender->end) GST_BUFFER_FLAG_SET(datagram, GST_BUFFER_FLAG_MARKER);
    return datagram;
}

static GstFlowReturn push_datagrams(GstRtpLinespihtPay *self, GstBuffer *frame) {
    GstRTPBasePayload *base = GST_RTP_BASE_PAYLOAD(self);
    linespiht_rtp_sender *sender = &self->sender;
    const GstClockTime start = GST_BUFFER_PTS(frame);
    const gboolean is_paced =
        self->active && GST_BUFFER_PTS_IS_VALID(frame) && GST_BUFFER_DURATION_IS_VALID(frame);
    /* A sink waits only for the first of a list. */
    GstBufferList *burst = is_paced ? NULL : gst_buffer_list_new();
    GstFlowReturn flow = GST_FLOW_OK;
    while (sender->index < sender->end && flow == GST_FLOW_OK) {
        const double share = self->active * linespiht_rtp_progress(sender);
        GstBuffer *datagram = take_datagram(sender);
        GST_BUFFER_PTS(datagram) = start;
        if (burst) {
            gst_buffer_list_add(burst, datagram);
            continue;
        }
        GST_BUFFER_DTS(datagram) = start + (GstClockTime)(share * GST_BUFFER_DURATION(frame));
        flow = gst_rtp_base_payload_push(base, datagram);
    }
    return burst ? gst_rtp_base_payload_push_list(base, burst) : flow;
}

/* Damage is refused, since no receiver could tell it. */
static linespiht_status give_frame(GstRtpLinespihtPay *self, const GstMapInfo *file,
                                   linespiht_segment **segments) {
    linespiht_format format;
    size_t used;
    linespiht_status status = linespiht_read_format(file->data, file->size, &format);
    if (status) return status;
    if (format.height > G_MAXUINT16) return LINESPIHT_BAD_SIZE;
    const guint count = (format.height + format.strip_height - 1) / format.strip_height;
    *segments = g_new(linespiht_segment, count);
    status = linespiht_rtp_split_file(&format, file->data, file->size, *segments, &used);
    if (status) return status;

    /* Only a stated range tells a receiver that 4:4:4 is not RGB. */
    const gboolean is_444 =
        format.has_video && format.channels == 3 && !format.rct && !format.sampling;
    const guint range = MAX(format.video.range, (guint)is_444);
    self->sender.display = range << RANGE_SHIFT | self->matrix << MATRIX_SHIFT;
    self->sender.max_size = MIN(GST_RTP_BASE_PAYLOAD_MTU(self), MAX_MTU);
    self->sender.payload_type = GST_RTP_BASE_PAYLOAD_PT(self);
    return linespiht_rtp_give(&self->sender, &format, 0, count, *segments);
}

static GstFlowReturn handle_buffer(GstRTPBasePayload *base, GstBuffer *frame) {
    GstRtpLinespihtPay *self = GST_RTP_LINESPIHT_PAY(base);
    linespiht_segment *segments = NULL;
    GstMapInfo file;
    gst_buffer_map(frame, &file, GST_MAP_READ);
    const linespiht_status status = give_frame(self, &file, &segments);
    const GstFlowReturn flow = status ? refuse(self, status) : push_datagrams(self, frame);
    g_free(segments);
    gst_buffer_unmap(frame, &file);
    gst_buffer_unref(frame);
    return flow;
}

static void gst_rtp_linespiht_pay_class_init(GstRtpLinespihtPayClass *class) {
    GObjectClass *object = G_OBJECT_CLASS(class);
    object->set_property = set_property;
    object->get_property = get_property;
    g_object_class_install_property(
        object, ACTIVE,
        g_param_spec_double("active", NULL,
                            "The share of a frame's duration that its rows are spread over", 0, 1,
                            default_active, PROPERTY_FLAGS));
    add_pad_templates(GST_ELEMENT_CLASS(class), FRAME_CAPS, RTP_CAPS);
    gst_element_class_set_static_metadata(GST_ELEMENT_CLASS(class), "linespiht RTP payloader",
                                          "Codec/Payloader/Network/RTP",
                                          "Cuts linespiht frames into RTP datagrams", AUTHOR);
    GST_RTP_BASE_PAYLOAD_CLASS(class)->set_caps = set_caps;
    GST_RTP_BASE_PAYLOAD_CLASS(class)->handle_buffer = handle_buffer;
}

static void gst_rtp_linespiht_pay_init(GstRtpLinespihtPay *self) {
    self->active = default_active;
    GST_RTP_BASE_PAYLOAD_MTU(self) = ETHERNET_MTU;
}
