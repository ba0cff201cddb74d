/* What the elements share. docs/reference/network.md is their manual.
 *
 * Between them, each buffer is one frame as a whole .lsp file. So a filesink makes a recording. */

#ifndef GST_LINESPIHT_PLUGIN_H
#define GST_LINESPIHT_PLUGIN_H

#include <gst/gst.h>
#include <linespiht_rtp.h>

#define STREAM_CAPS "video/x-linespiht"
#define FRAME_CAPS STREAM_CAPS ", parsed = (boolean) true"
#define AUTHOR "The linespiht project"
#define PROPERTY_FLAGS (G_PARAM_READWRITE | G_PARAM_STATIC_STRINGS | GST_PARAM_MUTABLE_READY)

/* Enough for 8K in colour. A header that claims more gets no memory. */
#define MAX_SAMPLES (1U << 27)
#define MAX_BYTES (1U << 28)

GType gst_linespiht_enc_get_type(void);
GType gst_linespiht_dec_get_type(void);
GType gst_linespiht_parse_get_type(void);
GType gst_rtp_linespiht_pay_get_type(void);
GType gst_rtp_linespiht_depay_get_type(void);

void add_pad_templates(GstElementClass *class, const char *sink_caps, const char *source_caps);

/* Posts the status as the element's error, and returns GST_FLOW_ERROR. */
GstFlowReturn refuse(gpointer element, linespiht_status status);

/* FRAME_CAPS with the format's size, and its frame rate or 0/1. */
GstCaps *caps_of_frames(const linespiht_format *format);

/* The next frame in a piece of a recording. */
typedef struct found_frame {
    linespiht_format format;
    gsize zeros;      /* that stand before it. If there are any, nothing else is set. */
    gsize size;       /* 0 if it has not all come */
    gsize fixed_size; /* what its header gives, or 0 */
} found_frame;

/* `is_last` says that no more data will come, and so a frame may be cut short. */
linespiht_status find_frame(const guint8 *data, gsize size, gboolean is_last, found_frame *found);

#endif
