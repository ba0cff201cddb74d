/* The fragments of one frame.
 *
 * A segment gets its place when its first fragment comes, right after the last that got one. So a
 * frame that comes in order lies back to back, and memory that it does not need is never touched.
 * Fragments start at multiples of 16 bytes, so a mark for each 16 shows which have come. */

#ifndef LSP_STORE_H
#define LSP_STORE_H

#include "format.h"
#include "linespiht_rtp.h"

typedef struct lsp_segment_place {
    uint8_t *bytes, *marks;
    uint32_t length, held; /* 0 until a fragment has come */
} lsp_segment_place;

typedef struct lsp_frame_store {
    uint32_t count, whole;
    uint64_t capacity;
    size_t bytes_used, marks_used;
    uint8_t *bytes, *marks;
    lsp_segment_place *places;
    linespiht_segment *segments;
    bool *came;
} lsp_frame_store;

typedef enum lsp_placing { LSP_PLACED, LSP_REPEATED, LSP_OTHER_LENGTH } lsp_placing;

/* The bytes of segments that a store for this format has room for. */
uint64_t lsp_store_capacity(const linespiht_format *format);

/* Empties a store, or one of zeros, for a frame of this format. False if there is no memory. */
bool lsp_open_store(lsp_frame_store *store, const linespiht_format *format);
void lsp_free_store(lsp_frame_store *store);

lsp_placing lsp_place_fragment(lsp_frame_store *store, const linespiht_rtp_datagram *datagram);

/* Fills in the frame's segments, with the lost ones concealed. It has its format already. */
void lsp_close_store(lsp_frame_store *store, linespiht_rtp_frame *frame);

#endif
