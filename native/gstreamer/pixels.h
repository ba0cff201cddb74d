/* Between GStreamer's raw video and the library's formats and images. */

#ifndef GST_LINESPIHT_PIXELS_H
#define GST_LINESPIHT_PIXELS_H

#include <gst/video/video.h>
#include <linespiht.h>

/* The library's samples are in the machine's own byte order. */
#if G_BYTE_ORDER == G_LITTLE_ENDIAN
#define NE "LE"
#else
#define NE "BE"
#endif
#define RAW_CAPS                                                                                   \
    GST_VIDEO_CAPS_MAKE("{ RGB, GBR, Y444, Y42B, I420, GRAY8, GBR_10" NE ", GBR_12" NE             \
                        ", GBR_16" NE ", Y444_10" NE ", Y444_12" NE ", Y444_16" NE ", I422_10" NE  \
                        ", I422_12" NE ", I420_10" NE ", I420_12" NE ", GRAY16_" NE " }")

/* The size, channels, depth, sampling, colour transform and video record. */
linespiht_format format_of_video(const GstVideoInfo *info);

/* The shallowest that holds the stream's samples, and RGB for a mosaic. It may be unknown. */
GstVideoFormat video_format_for(const linespiht_format *format);

/* Puts in what the stream's video record states. */
void take_record(GstVideoInfo *info, const linespiht_format *format);

linespiht_image image_of_frame(const GstVideoFrame *frame);

/* Scales samples of `depth` bits up to the frame's own depth. */
void widen_samples(GstVideoFrame *frame, guint depth);

/* Fills an RGB frame from a mosaic whose rows lie back to back, by bilinear interpolation. */
void demosaic(GstVideoFrame *frame, const linespiht_format *format, const void *mosaic);

#endif
