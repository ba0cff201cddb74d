/* linespihtparse: a recording to frames with their times, for the payloader or for decodebin. */

#include <gst/base/base.h>

#include "plugin.h"

G_DECLARE_FINAL_TYPE(GstLinespihtParse, gst_linespiht_parse, GST, LINESPIHT_PARSE, GstBaseParse)

enum { DEFAULT_RATE = 60 };

struct _GstLinespihtParse {
    GstBaseParse parent;
};

G_DEFINE_TYPE(GstLinespihtParse, gst_linespiht_parse, GST_TYPE_BASE_PARSE)

static void announce(GstBaseParse *base, linespiht_format format) {
    uint32_t *rate = format.video.frame_rate;
    if (!rate[0] || !rate[1]) rate[0] = DEFAULT_RATE, rate[1] = 1;
    GstCaps *caps = caps_of_frames(&format), *current = gst_pad_get_current_caps(base->srcpad);
    if (!current || !gst_caps_is_equal(caps, current)) {
        gst_base_parse_set_frame_rate(base, rate[0], rate[1], 0, 0);
        gst_pad_set_caps(base->srcpad, caps);
    }
    gst_clear_caps(&current);
    gst_caps_unref(caps);
}

static GstFlowReturn handle_frame(GstBaseParse *base, GstBaseParseFrame *frame, gint *skipped) {
    GstMapInfo input;
    found_frame found;
    gst_buffer_map(frame->buffer, &input, GST_MAP_READ);
    const gsize size = input.size;
    const linespiht_status status =
        find_frame(input.data, size, GST_BASE_PARSE_DRAINING(base), &found);
    gst_buffer_unmap(frame->buffer, &input);
    if (status) return refuse(base, status);
    *skipped = found.zeros;
    /* So that a large frame is not gathered anew for each small piece of it. */
    gst_base_parse_set_min_frame_size(base, found.size ? 1 : CLAMP(found.fixed_size, 1, MAX_BYTES));
    if (!found.size) return GST_FLOW_OK;
    announce(base, found.format);
    return gst_base_parse_finish_frame(base, frame, found.size);
}

static void gst_linespiht_parse_class_init(GstLinespihtParseClass *class) {
    add_pad_templates(GST_ELEMENT_CLASS(class), STREAM_CAPS, FRAME_CAPS);
    gst_element_class_set_static_metadata(GST_ELEMENT_CLASS(class), "linespiht parser",
                                          "Codec/Parser/Video", "Cuts a recording into frames",
                                          AUTHOR);
    GST_BASE_PARSE_CLASS(class)->handle_frame = handle_frame;
}

static void gst_linespiht_parse_init(GstLinespihtParse *self) {}
