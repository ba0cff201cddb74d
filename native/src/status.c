#include "linespiht.h"

const char *linespiht_status_text(linespiht_status status) {
    switch (status) {
    case LINESPIHT_OK: return "no error";
    case LINESPIHT_WRONG_CRC: return "the payload is damaged: its CRC is wrong";
    case LINESPIHT_CUT_SHORT: return "the stream ends early";
    case LINESPIHT_WRONG_LENGTH: return "the payload is damaged: a segment's length is impossible";
    case LINESPIHT_SEGMENTS_LOST: return "segments are lost, and have been concealed";
    case LINESPIHT_NO_MEMORY: return "there is not enough memory";
    case LINESPIHT_OVER_LIMIT: return "the picture has more samples than the caller allows";
    case LINESPIHT_NOT_A_STREAM: return "not a linespiht stream: no header, and no sound packet";
    case LINESPIHT_HEADER_CUT_SHORT: return "the header is cut short";
    case LINESPIHT_HEADER_DAMAGED: return "the header is damaged: its checksum is wrong";
    case LINESPIHT_TOO_NEW: return "the stream has a version, flag or code that is unknown here";
    case LINESPIHT_OTHER_ORDER: return "the stream is not in the one-pass order";
    case LINESPIHT_OTHER_FORMAT: return "the frame's format is not the one that was set up";
    case LINESPIHT_FALSE_STARTS: return "the data is full of false starts of packets";
    case LINESPIHT_BAD_SIZE: return "the width or the height is outside the limits";
    case LINESPIHT_BAD_CHANNELS: return "the channels are not 1 to 1024, or not 3 or 4 for the RCT";
    case LINESPIHT_BAD_DEPTH: return "the depth is not 1 to 16";
    case LINESPIHT_BAD_STRIP_HEIGHT: return "the strip height is not 1, 2 or 4";
    case LINESPIHT_BAD_SAMPLING: return "the sampling does not suit the channels, sizes or RCT";
    case LINESPIHT_BAD_METHOD: return "the coding, wavelet or levels are not the one-pass order's";
    case LINESPIHT_BAD_BUDGET: return "the budget does not suit the coding or the framing";
    case LINESPIHT_BAD_SAMPLE_TYPE:
        return "the sample type is unknown, not finite or lossless float";
    case LINESPIHT_BAD_VIDEO: return "the video record has an unknown code";
    case LINESPIHT_BAD_FRAMING: return "the framing is unknown, or cannot carry this format";
    case LINESPIHT_BAD_ALIGNMENT: return "the alignment is not a power of two from 16 to 4096";
    case LINESPIHT_BAD_IMAGE: return "the image lacks a plane, or a stride is less than its row";
    case LINESPIHT_BAD_ROWS: return "the image's rows pass the picture's end, or lack some needed";
    case LINESPIHT_BAD_SEGMENT: return "the segment's number is past the last, or out of turn";
    case LINESPIHT_BAD_STEP:
        return "a step or mean size needs varying segments; a step is below 64";
    case LINESPIHT_SAMPLE_ABOVE_DEPTH: return "a sample is too large for the depth";
    case LINESPIHT_NO_ROOM: return "the output buffer is smaller than the bound";
    case LINESPIHT_RATE_TOO_LOW: return "the rate leaves no room for the headers and the roots";
    case LINESPIHT_BAD_SCREEN:
        return "the screen mode takes lines of three full, unsigned channels of 8 to 12 bits, a "
               "bucket of up to 64 rows and slices of 1 to 65535; it cannot be requantized";
    case LINESPIHT_FOREIGN: return "the datagram is foreign";
    case LINESPIHT_BAD_RTP:
        return "the fragment size, the payload type or a segment's length does not suit RTP";
    case LINESPIHT_SYSTEM_ERROR: return "a call to the system failed, and errno says why";
    }
    return "unknown status";
}
