#include "plugin.h"

#define PACKAGE "linespiht"

enum { LONGEST_HEADER = 96 };

void add_pad_templates(GstElementClass *class, const char *sink_caps, const char *source_caps) {
    GstCaps *sink = gst_caps_from_string(sink_caps), *source = gst_caps_from_string(source_caps);
    gst_element_class_add_pad_template(
        class, gst_pad_template_new("sink", GST_PAD_SINK, GST_PAD_ALWAYS, sink));
    gst_element_class_add_pad_template(
        class, gst_pad_template_new("src", GST_PAD_SRC, GST_PAD_ALWAYS, source));
    gst_caps_unref(sink);
    gst_caps_unref(source);
}

GstFlowReturn refuse(gpointer element, linespiht_status status) {
    GST_ELEMENT_ERROR(element, STREAM, FORMAT, ("%s", linespiht_status_text(status)), (NULL));
    return GST_FLOW_ERROR;
}

GstCaps *caps_of_frames(const linespiht_format *format) {
    const uint32_t *rate = format->video.frame_rate;
    const gboolean has_rate = rate[0] && rate[1] && (rate[0] | rate[1]) <= G_MAXINT;
    GstCaps *caps = gst_caps_from_string(FRAME_CAPS);
    gst_caps_set_simple(caps, "width", G_TYPE_INT, format->width, "height", G_TYPE_INT,
                        format->height, "framerate", GST_TYPE_FRACTION, has_rate ? rate[0] : 0,
                        has_rate ? rate[1] : 1, NULL);
    return caps;
}

linespiht_status find_frame(const guint8 *data, gsize size, gboolean is_last, found_frame *found) {
    *found = (found_frame){0};
    while (found->zeros < size && !data[found->zeros]) found->zeros++;
    if (found->zeros || (size < LONGEST_HEADER && !is_last)) return LINESPIHT_OK;
    linespiht_format *format = &found->format;
    linespiht_status status = linespiht_read_format(data, size, format);
    if (status) return status;
    if ((guint64)format->width * format->height * format->channels > MAX_SAMPLES)
        return LINESPIHT_OVER_LIMIT;
    status = linespiht_rtp_split_file(format, data, size, NULL, &found->size);
    if (format->budget && format->coding == LINESPIHT_EVEN) found->fixed_size = found->size;
    if (status == LINESPIHT_CUT_SHORT) found->size = is_last ? size : 0;
    return MIN(status, LINESPIHT_OK);
}

static void find_type(GstTypeFind *find, gpointer unused) {
    const guint8 *start = gst_type_find_peek(find, 0, 4);
    if (start && memcmp(start, "\x89LSP", 4) == 0)
        gst_type_find_suggest_empty_simple(find, GST_TYPE_FIND_MAXIMUM, STREAM_CAPS);
}

static gboolean register_all(GstPlugin *plugin) {
    const guint rank = GST_RANK_PRIMARY;
    return gst_element_register(plugin, "linespihtenc", rank, gst_linespiht_enc_get_type()) &&
           gst_element_register(plugin, "linespihtdec", rank, gst_linespiht_dec_get_type()) &&
           gst_element_register(plugin, "linespihtparse", rank + 1,
                                gst_linespiht_parse_get_type()) &&
           gst_element_register(plugin, "rtplinespihtpay", rank,
                                gst_rtp_linespiht_pay_get_type()) &&
           gst_element_register(plugin, "rtplinespihtdepay", rank,
                                gst_rtp_linespiht_depay_get_type()) &&
           gst_type_find_register(plugin, STREAM_CAPS, rank, find_type, "lsp", NULL, NULL, NULL);
}

GST_PLUGIN_DEFINE(GST_VERSION_MAJOR, GST_VERSION_MINOR, linespiht,
                  "The linespiht line-buffer codec, and its RTP payload format", register_all,
                  VERSION, "BSD", PACKAGE, PACKAGE)
