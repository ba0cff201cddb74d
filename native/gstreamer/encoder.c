/* linespihtenc: raw video to frames of the one-pass order. */

#include "pixels.h"
#include "plugin.h"

G_DECLARE_FINAL_TYPE(GstLinespihtEnc, gst_linespiht_enc, GST, LINESPIHT_ENC, GstVideoEncoder)

enum { BPP = 1, STRIP_HEIGHT, STEP, MEAN_BPP, SCREEN, BUCKET, SLICE, BAYER, PROPERTY_COUNT };
enum { DEFAULT_BPP = 6, LEAST_CAP = 16 };

struct _GstLinespihtEnc {
    GstVideoEncoder parent;
    GValue properties[PROPERTY_COUNT];
    GstVideoInfo info;
    linespiht_format format;
    linespiht_encoder *encoder;
};

G_DEFINE_TYPE(GstLinespihtEnc, gst_linespiht_enc, GST_TYPE_VIDEO_ENCODER)

static GParamSpec *specs[PROPERTY_COUNT];

static void set_property(GObject *object, guint id, const GValue *value, GParamSpec *spec) {
    g_value_copy(value, &GST_LINESPIHT_ENC(object)->properties[id]);
}

static void get_property(GObject *object, guint id, GValue *value, GParamSpec *spec) {
    g_value_copy(&GST_LINESPIHT_ENC(object)->properties[id], value);
}

static gboolean stop(GstVideoEncoder *base) {
    g_clear_pointer(&GST_LINESPIHT_ENC(base)->encoder, linespiht_encoder_free);
    return TRUE;
}

/* As the command line takes it: 0.3 bpp of 80 pixels is 3 bytes, and not 2. */
static guint64 bytes_at(double bpp, guint64 pixels) { return (guint64)(bpp * pixels / 8 + 1e-6); }

/* With no rate given, segments that vary are capped at half their raw size. */
static guint64 budget_for(const linespiht_format *format, double bpp, double mean_bpp) {
    const guint64 pixels = (guint64)format->width * format->strip_height;
    if (bpp || format->coding != LINESPIHT_VARYING)
        return bytes_at(bpp ? bpp : DEFAULT_BPP, pixels);
    const double samples = format->sampling == LINESPIHT_422   ? 2
                           : format->sampling == LINESPIHT_420 ? 1.5
                                                               : format->channels;
    const guint64 cap = bytes_at(samples * format->depth / 2, pixels);
    return MAX(mean_bpp * pixels / 8 > cap ? bytes_at(2 * mean_bpp, pixels) : cap, LEAST_CAP);
}

/* What is wrong with the properties, or NULL. */
static const char *open_encoder(GstLinespihtEnc *self) {
    const GValue *given = self->properties;
    const double step = g_value_get_double(&given[STEP]);
    const double mean_bpp = g_value_get_double(&given[MEAN_BPP]);
    const gboolean is_screen = g_value_get_boolean(&given[SCREEN]);
    if (is_screen + (step >= 0) + (mean_bpp > 0) > 1)
        return "give one of step, mean-bpp and screen";
    if (step >= 0 && 4 * step != (guint)(4 * step)) return "step must be a multiple of 0.25";

    linespiht_format *format = &self->format;
    *format = format_of_video(&self->info);
    if (g_value_get_enum(&given[BAYER])) format->sampling = g_value_get_enum(&given[BAYER]);
    format->strip_height = g_value_get_uint(&given[STRIP_HEIGHT]);
    if (format->strip_height == 1 && format->sampling >= LINESPIHT_420) format->strip_height = 2;
    format->coding = is_screen                   ? LINESPIHT_SCREEN
                     : step >= 0 || mean_bpp > 0 ? LINESPIHT_VARYING
                                                 : LINESPIHT_EVEN;
    format->budget = budget_for(format, g_value_get_double(&given[BPP]), mean_bpp);

    linespiht_status status = format->budget ? LINESPIHT_OK : LINESPIHT_RATE_TOO_LOW;
    if (!status) status = linespiht_encoder_new(format, MAX_SAMPLES, &self->encoder);
    if (!status && step >= 0) status = linespiht_set_step(self->encoder, (guint)(4 * step));
    if (!status && mean_bpp > 0)
        status = linespiht_set_mean(self->encoder,
                                    bytes_at(mean_bpp, (guint64)format->width * format->height));
    if (!status && is_screen)
        status = linespiht_set_screen(self->encoder, g_value_get_uint(&given[BUCKET]),
                                      g_value_get_uint(&given[SLICE]));
    return status ? linespiht_status_text(status) : NULL;
}

static gboolean set_format(GstVideoEncoder *base, GstVideoCodecState *state) {
    GstLinespihtEnc *self = GST_LINESPIHT_ENC(base);
    stop(base);
    self->info = state->info;
    const char *fault = open_encoder(self);
    if (fault) {
        GST_ELEMENT_ERROR(self, LIBRARY, SETTINGS, ("%s", fault), (NULL));
        return FALSE;
    }
    GstCaps *caps = gst_caps_from_string(FRAME_CAPS);
    gst_video_codec_state_unref(gst_video_encoder_set_output_state(base, caps, state));
    return TRUE;
}

static GstFlowReturn handle_frame(GstVideoEncoder *base, GstVideoCodecFrame *frame) {
    GstLinespihtEnc *self = GST_LINESPIHT_ENC(base);
    GstVideoFrame picture;
    GstMapInfo output;
    GstFlowReturn flow =
        gst_video_encoder_allocate_output_frame(base, frame, linespiht_frame_bound(&self->format));
    if (flow == GST_FLOW_OK &&
        !gst_video_frame_map(&picture, &self->info, frame->input_buffer, GST_MAP_READ))
        flow = refuse(self, LINESPIHT_BAD_IMAGE);
    if (flow == GST_FLOW_OK) {
        const linespiht_image image = image_of_frame(&picture);
        size_t size;
        gst_buffer_map(frame->output_buffer, &output, GST_MAP_WRITE);
        const linespiht_status status =
            linespiht_encode(self->encoder, &image, output.data, output.size, &size);
        gst_buffer_unmap(frame->output_buffer, &output);
        gst_video_frame_unmap(&picture);
        gst_buffer_set_size(frame->output_buffer, size);
        if (status) flow = refuse(self, status);
    }
    if (flow != GST_FLOW_OK) gst_clear_buffer(&frame->output_buffer);
    GST_VIDEO_CODEC_FRAME_SET_SYNC_POINT(frame);
    const GstFlowReturn pushed = gst_video_encoder_finish_frame(base, frame);
    return flow == GST_FLOW_OK ? pushed : flow;
}

static gboolean propose_allocation(GstVideoEncoder *base, GstQuery *query) {
    gst_query_add_allocation_meta(query, GST_VIDEO_META_API_TYPE, NULL);
    return GST_VIDEO_ENCODER_CLASS(gst_linespiht_enc_parent_class)->propose_allocation(base, query);
}

static void make_specs(void) {
    static const GEnumValue phases[] = {
        {0, "No mosaic", "none"},         {LINESPIHT_RGGB, "RGGB", "rggb"},
        {LINESPIHT_GRBG, "GRBG", "grbg"}, {LINESPIHT_GBRG, "GBRG", "gbrg"},
        {LINESPIHT_BGGR, "BGGR", "bggr"}, {0},
    };
    specs[BPP] = g_param_spec_double("bpp", NULL,
                                     "Bits a pixel, or their cap (0: 6, or a cap of half the raw "
                                     "size with step or mean-bpp)",
                                     0, 64, 0, PROPERTY_FLAGS);
    specs[STRIP_HEIGHT] = g_param_spec_uint("strip-height", NULL, "Rows in a segment: 1, 2 or 4", 1,
                                            4, 1, PROPERTY_FLAGS);
    specs[STEP] =
        g_param_spec_double("step", NULL, "The finest step, for constant quality (-1: none)", -1,
                            63.75, -1, PROPERTY_FLAGS);
    specs[MEAN_BPP] = g_param_spec_double(
        "mean-bpp", NULL, "Constant quality at this mean rate (0: none)", 0, 64, 0, PROPERTY_FLAGS);
    specs[SCREEN] = g_param_spec_boolean("screen", NULL, "The screen mode, for text and graphics",
                                         FALSE, PROPERTY_FLAGS);
    specs[BUCKET] =
        g_param_spec_uint("bucket", NULL, "Rows' worth of bytes that the screen mode saves", 0, 64,
                          8, PROPERTY_FLAGS);
    specs[SLICE] = g_param_spec_uint("slice", NULL, "Rows in a slice of the screen mode", 1, 65535,
                                     32, PROPERTY_FLAGS);
    specs[BAYER] =
        g_param_spec_enum("bayer", NULL, "Grey input is a mosaic of this phase",
                          g_enum_register_static("GstLinespihtBayer", phases), 0, PROPERTY_FLAGS);
}

static void gst_linespiht_enc_class_init(GstLinespihtEncClass *class) {
    GObjectClass *object = G_OBJECT_CLASS(class);
    GstVideoEncoderClass *base = GST_VIDEO_ENCODER_CLASS(class);
    object->set_property = set_property;
    object->get_property = get_property;
    make_specs();
    g_object_class_install_properties(object, PROPERTY_COUNT, specs);
    add_pad_templates(GST_ELEMENT_CLASS(class), RAW_CAPS, FRAME_CAPS);
    gst_element_class_set_static_metadata(GST_ELEMENT_CLASS(class), "linespiht encoder",
                                          "Codec/Encoder/Video",
                                          "Encodes video in the one-pass order", AUTHOR);
    base->stop = stop;
    base->set_format = set_format;
    base->handle_frame = handle_frame;
    base->propose_allocation = propose_allocation;
}

static void gst_linespiht_enc_init(GstLinespihtEnc *self) {
    for (guint id = 1; id < PROPERTY_COUNT; id++)
        g_param_value_set_default(specs[id],
                                  g_value_init(&self->properties[id], specs[id]->value_type));
}
