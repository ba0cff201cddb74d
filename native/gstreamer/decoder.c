/* linespihtdec: frames of the one-pass order, or a whole recording, to raw video. */

#include "pixels.h"
#include "plugin.h"

G_DECLARE_FINAL_TYPE(GstLinespihtDec, gst_linespiht_dec, GST, LINESPIHT_DEC, GstVideoDecoder)

struct _GstLinespihtDec {
    GstVideoDecoder parent;
    GstVideoCodecState *input; /* NULL behind a bare filesrc */
    linespiht_format format;
    linespiht_decoder *decoder;
    void *mosaic;
};

G_DEFINE_TYPE(GstLinespihtDec, gst_linespiht_dec, GST_TYPE_VIDEO_DECODER)

static void close_decoder(GstLinespihtDec *self) {
    g_clear_pointer(&self->decoder, linespiht_decoder_free);
    g_clear_pointer(&self->mosaic, g_free);
}

static gboolean stop(GstVideoDecoder *base) {
    GstLinespihtDec *self = GST_LINESPIHT_DEC(base);
    close_decoder(self);
    g_clear_pointer(&self->input, gst_video_codec_state_unref);
    gst_video_decoder_set_packetized(base, FALSE);
    return TRUE;
}

static gboolean set_format(GstVideoDecoder *base, GstVideoCodecState *state) {
    gboolean is_parsed = FALSE;
    stop(base);
    GST_LINESPIHT_DEC(base)->input = gst_video_codec_state_ref(state);
    gst_structure_get_boolean(gst_caps_get_structure(state->caps, 0), "parsed", &is_parsed);
    gst_video_decoder_set_packetized(base, is_parsed);
    return TRUE;
}

static GstFlowReturn parse(GstVideoDecoder *base, GstVideoCodecFrame *frame, GstAdapter *adapter,
                           gboolean is_last) {
    const gsize size = gst_adapter_available(adapter);
    found_frame found;
    if (!size) return GST_VIDEO_DECODER_FLOW_NEED_DATA;
    const linespiht_status status =
        find_frame(gst_adapter_map(adapter, size), size, is_last, &found);
    gst_adapter_unmap(adapter);
    if (status) return refuse(base, status);
    gst_adapter_flush(adapter, found.zeros);
    if (!found.size) return found.zeros ? GST_FLOW_OK : GST_VIDEO_DECODER_FLOW_NEED_DATA;
    gst_video_decoder_add_to_frame(base, found.size);
    return gst_video_decoder_have_frame(base);
}

static gboolean is_same(const linespiht_format *a, const linespiht_format *b) {
    return memcmp(a, b, offsetof(linespiht_format, rct)) == 0 && a->rct == b->rct &&
           a->has_video == b->has_video && a->sample_type == b->sample_type &&
           memcmp(&a->video, &b->video, sizeof a->video) == 0;
}

/* Each frame has its own header, so the stream may change at any. */
static GstFlowReturn follow_format(GstLinespihtDec *self, const linespiht_format *format) {
    if (self->decoder && is_same(format, &self->format)) return GST_FLOW_OK;
    close_decoder(self);
    const GstVideoFormat kind = video_format_for(format);
    if (!kind) {
        GST_ELEMENT_ERROR(self, STREAM, FORMAT,
                          ("GStreamer has no pixel format for these %u channels of %u bits",
                           format->channels, format->depth),
                          (NULL));
        return GST_FLOW_ERROR;
    }
    const linespiht_status status = linespiht_decoder_new(format, MAX_SAMPLES, &self->decoder);
    if (status) return refuse(self, status);
    self->format = *format;
    if (format->sampling >= LINESPIHT_RGGB)
        self->mosaic = g_new(guint16, (gsize)format->width * format->height);
    GstVideoCodecState *output = gst_video_decoder_set_output_state(
        GST_VIDEO_DECODER(self), kind, format->width, format->height, self->input);
    take_record(&output->info, format);
    gst_video_codec_state_unref(output);
    return GST_FLOW_OK;
}

static GstFlowReturn decode(GstLinespihtDec *self, const GstMapInfo *input, GstBuffer *output) {
    const linespiht_format *format = &self->format;
    GstVideoCodecState *state = gst_video_decoder_get_output_state(GST_VIDEO_DECODER(self));
    GstVideoFrame picture;
    const gboolean is_mapped =
        gst_video_frame_map(&picture, &state->info, output, GST_MAP_READWRITE);
    gst_video_codec_state_unref(state);
    if (!is_mapped) return refuse(self, LINESPIHT_BAD_IMAGE);

    linespiht_image image = image_of_frame(&picture);
    if (self->mosaic) {
        image.data[0] = self->mosaic;
        image.stride[0] = format->width * (format->depth > 8 ? 2 : 1);
    }
    const linespiht_status status =
        linespiht_decode(self->decoder, input->data, input->size, &image, NULL);
    if (status >= 0 && self->mosaic) demosaic(&picture, format, self->mosaic);
    if (status >= 0 && !self->mosaic) widen_samples(&picture, format->depth);
    gst_video_frame_unmap(&picture);
    if (status > 0) {
        GST_ELEMENT_WARNING(self, STREAM, DECODE, ("%s", linespiht_status_text(status)), (NULL));
        GST_BUFFER_FLAG_SET(output, GST_BUFFER_FLAG_CORRUPTED);
    }
    return status < 0 ? refuse(self, status) : GST_FLOW_OK;
}

static GstFlowReturn handle_frame(GstVideoDecoder *base, GstVideoCodecFrame *frame) {
    GstLinespihtDec *self = GST_LINESPIHT_DEC(base);
    GstMapInfo input;
    linespiht_format format = {0};
    gst_buffer_map(frame->input_buffer, &input, GST_MAP_READ);
    const linespiht_status status = linespiht_read_format(input.data, input.size, &format);
    GstFlowReturn flow = status ? refuse(self, status) : follow_format(self, &format);
    if (flow == GST_FLOW_OK) flow = gst_video_decoder_allocate_output_frame(base, frame);
    if (flow == GST_FLOW_OK) flow = decode(self, &input, frame->output_buffer);
    gst_buffer_unmap(frame->input_buffer, &input);
    GST_VIDEO_CODEC_FRAME_SET_SYNC_POINT(frame);
    if (flow == GST_FLOW_OK) return gst_video_decoder_finish_frame(base, frame);
    gst_video_decoder_release_frame(base, frame);
    return flow;
}

static void gst_linespiht_dec_class_init(GstLinespihtDecClass *class) {
    GstVideoDecoderClass *base = GST_VIDEO_DECODER_CLASS(class);
    add_pad_templates(GST_ELEMENT_CLASS(class), STREAM_CAPS, RAW_CAPS);
    gst_element_class_set_static_metadata(GST_ELEMENT_CLASS(class), "linespiht decoder",
                                          "Codec/Decoder/Video",
                                          "Decodes video of the one-pass order", AUTHOR);
    base->stop = stop;
    base->set_format = set_format;
    base->parse = parse;
    base->handle_frame = handle_frame;
}

static void gst_linespiht_dec_init(GstLinespihtDec *self) {
    gst_video_decoder_set_packetized(GST_VIDEO_DECODER(self), FALSE);
    gst_video_decoder_set_use_default_pad_acceptcaps(GST_VIDEO_DECODER(self), TRUE);
}
