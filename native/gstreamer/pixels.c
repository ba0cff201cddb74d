#include "pixels.h"

enum { LIMITED = 1, FULL = 2, PROGRESSIVE = 1, TOP_FIRST = 2, BOTTOM_FIRST = 3 };

static const GstVideoChromaSite sitings[] = {
    GST_VIDEO_CHROMA_SITE_UNKNOWN, GST_VIDEO_CHROMA_SITE_JPEG, GST_VIDEO_CHROMA_SITE_MPEG2,
    GST_VIDEO_CHROMA_SITE_COSITED};

static uint32_t sampling_of(const GstVideoFormatInfo *kind) {
    return kind->h_sub[1] ? LINESPIHT_420 : kind->w_sub[1] ? LINESPIHT_422 : LINESPIHT_FULL;
}

linespiht_format format_of_video(const GstVideoInfo *info) {
    linespiht_format format = {
        .width = info->width,
        .height = info->height,
        .channels = GST_VIDEO_INFO_N_COMPONENTS(info),
        .depth = GST_VIDEO_INFO_COMP_DEPTH(info, 0),
        .sampling = sampling_of(info->finfo),
        .rct = GST_VIDEO_INFO_IS_RGB(info),
        .has_video = true,
        .video = {.pixel_aspect = {info->par_n, info->par_d}},
    };
    linespiht_video *video = &format.video;
    if (info->fps_n) video->frame_rate[0] = info->fps_n, video->frame_rate[1] = info->fps_d;
    if (GST_VIDEO_INFO_IS_YUV(info))
        video->range = info->colorimetry.range == GST_VIDEO_COLOR_RANGE_0_255 ? FULL : LIMITED;
    const GstVideoFieldOrder order = GST_VIDEO_INFO_FIELD_ORDER(info);
    video->interlace = !GST_VIDEO_INFO_IS_INTERLACED(info)                 ? PROGRESSIVE
                       : order == GST_VIDEO_FIELD_ORDER_TOP_FIELD_FIRST    ? TOP_FIRST
                       : order == GST_VIDEO_FIELD_ORDER_BOTTOM_FIELD_FIRST ? BOTTOM_FIRST
                                                                           : 0;
    for (uint32_t code = 1; code < G_N_ELEMENTS(sitings); code++)
        if (format.sampling == LINESPIHT_420 && info->chroma_site == sitings[code])
            video->chroma_siting = code;
    return format;
}

GstVideoFormat video_format_for(const linespiht_format *format) {
    if (format->sample_type != LINESPIHT_UNSIGNED) return GST_VIDEO_FORMAT_UNKNOWN;
    if (format->sampling >= LINESPIHT_RGGB) return GST_VIDEO_FORMAT_RGB;
    /* Only a video record tells 4:4:4 from RGB that has no colour transform. */
    const gboolean is_yuv =
        format->channels == 3 && !format->rct && (format->sampling || format->has_video);
    GstCaps *caps = gst_caps_from_string(RAW_CAPS);
    const GValue *names = gst_structure_get_value(gst_caps_get_structure(caps, 0), "format");
    GstVideoFormat found = GST_VIDEO_FORMAT_UNKNOWN;
    for (guint k = 0; k < gst_value_list_get_size(names) && !found; k++) {
        const char *name = g_value_get_string(gst_value_list_get_value(names, k));
        const GstVideoFormatInfo *kind =
            gst_video_format_get_info(gst_video_format_from_string(name));
        if (kind->n_components == format->channels && kind->depth[0] >= format->depth &&
            sampling_of(kind) == format->sampling && GST_VIDEO_FORMAT_INFO_IS_YUV(kind) == is_yuv)
            found = kind->format;
    }
    gst_caps_unref(caps);
    return found;
}

static gboolean is_ratio(const uint32_t terms[2]) {
    return terms[0] && terms[1] && (terms[0] | terms[1]) <= G_MAXINT;
}

void take_record(GstVideoInfo *info, const linespiht_format *format) {
    const linespiht_video *video = &format->video;
    if (!format->has_video) return;
    if (is_ratio(video->frame_rate))
        info->fps_n = video->frame_rate[0], info->fps_d = video->frame_rate[1];
    if (is_ratio(video->pixel_aspect))
        info->par_n = video->pixel_aspect[0], info->par_d = video->pixel_aspect[1];
    if (video->range && GST_VIDEO_INFO_IS_YUV(info))
        info->colorimetry.range =
            video->range == FULL ? GST_VIDEO_COLOR_RANGE_0_255 : GST_VIDEO_COLOR_RANGE_16_235;
    if (video->interlace > PROGRESSIVE) {
        info->interlace_mode = GST_VIDEO_INTERLACE_MODE_INTERLEAVED;
        GST_VIDEO_INFO_FIELD_ORDER(info) = video->interlace == TOP_FIRST
                                               ? GST_VIDEO_FIELD_ORDER_TOP_FIELD_FIRST
                                               : GST_VIDEO_FIELD_ORDER_BOTTOM_FIELD_FIRST;
    }
    if (video->chroma_siting) info->chroma_site = sitings[video->chroma_siting];
}

linespiht_image image_of_frame(const GstVideoFrame *frame) {
    const guint planes = GST_VIDEO_FRAME_N_PLANES(frame);
    linespiht_image image = {.rows = GST_VIDEO_FRAME_HEIGHT(frame), .planar = planes > 1};
    for (guint k = 0; k < planes; k++) {
        image.data[k] = GST_VIDEO_FRAME_COMP_DATA(frame, k);
        image.stride[k] = GST_VIDEO_FRAME_COMP_STRIDE(frame, k);
    }
    return image;
}

void widen_samples(GstVideoFrame *frame, guint depth) {
    const guint own = GST_VIDEO_FRAME_COMP_DEPTH(frame, 0), top = (1U << depth) - 1;
    /* YCbCr is scaled by a power of two, which keeps grey at the middle. */
    const gboolean is_yuv = GST_VIDEO_INFO_IS_YUV(&frame->info);
    for (guint k = 0; k < GST_VIDEO_FRAME_N_COMPONENTS(frame) && own != depth; k++)
        for (gint y = 0; y < GST_VIDEO_FRAME_COMP_HEIGHT(frame, k); y++) {
            guint8 *at = GST_VIDEO_FRAME_COMP_DATA(frame, k);
            at += (gssize)y * GST_VIDEO_FRAME_COMP_STRIDE(frame, k);
            for (gint x = 0; x < GST_VIDEO_FRAME_COMP_WIDTH(frame, k); x++) {
                const guint code = own > 8 ? *(guint16 *)at : *at;
                const guint wide = is_yuv ? code << (own - depth) : code * ((1U << own) - 1) / top;
                if (own > 8)
                    *(guint16 *)at = wide;
                else
                    *at = wide;
                at += GST_VIDEO_FRAME_COMP_PSTRIDE(frame, k);
            }
        }
}

/* In 8 bits. The picture is mirrored at its edges, which keeps each place's colour. */
static inline guint sample_at(const linespiht_format *format, const void *mosaic, gint x, gint y) {
    const gint width = format->width, height = format->height;
    const gsize at = (gsize)(y < height ? ABS(y) : y - 2) * width + (x < width ? ABS(x) : x - 2);
    if (format->depth > 8) return ((const guint16 *)mosaic)[at] >> (format->depth - 8);
    const guint code = ((const guint8 *)mosaic)[at];
    return format->depth == 8 ? code : code * 255 / ((1U << format->depth) - 1);
}

void demosaic(GstVideoFrame *frame, const linespiht_format *format, const void *mosaic) {
    const gint red_x = (format->sampling - LINESPIHT_RGGB) % 2;
    const gint red_y = (format->sampling - LINESPIHT_RGGB) / 2;
    for (gint y = 0; y < (gint)format->height; y++) {
        guint8 *pixel = GST_VIDEO_FRAME_PLANE_DATA(frame, 0);
        pixel += (gssize)y * GST_VIDEO_FRAME_PLANE_STRIDE(frame, 0);
        /* The channel, red or blue, that this row has samples of. */
        const gint own = y % 2 == red_y ? 0 : 2;
        for (gint x = 0; x < (gint)format->width; x++, pixel += 3) {
            guint near[3][3];
            for (gint v = 0; v < 3; v++)
                for (gint u = 0; u < 3; u++)
                    near[v][u] = sample_at(format, mosaic, x + u - 1, y + v - 1);
            const guint across = near[1][0] + near[1][2], down = near[0][1] + near[2][1];
            const guint corners = near[0][0] + near[0][2] + near[2][0] + near[2][2];
            const gboolean is_green = (x % 2 == red_x) != (y % 2 == red_y);
            pixel[own] = is_green ? (across + 1) / 2 : near[1][1];
            pixel[1] = is_green ? near[1][1] : (across + down + 2) / 4;
            pixel[2 - own] = is_green ? (down + 1) / 2 : (corners + 2) / 4;
        }
    }
}
