/* Datagrams through a socket, many to a system call where the system has such calls.
 * -DLINESPIHT_NO_MMSG takes the way of those that have not. */

#define _GNU_SOURCE

#include "format.h"
#include "linespiht_rtp.h"

#if defined(__unix__) || defined(__APPLE__)

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <time.h>
#ifdef __linux__
#include <sys/prctl.h>
#endif

/* A slot takes any datagram. It is no power of two, so that slots do not share a cache's sets. */
enum { BATCH = 64, SLOT_SIZE = 65536 + 1600, SEND_BYTES = 65536 };

#if defined(__linux__) && !defined(LINESPIHT_NO_MMSG)

typedef struct mmsghdr message;

static int send_some(int socket, message *messages, int count) {
    return sendmmsg(socket, messages, (unsigned)count, 0);
}

static int receive_some(int socket, message *messages, int count) {
    return recvmmsg(socket, messages, (unsigned)count, MSG_DONTWAIT, NULL);
}

#else

typedef struct message {
    struct msghdr msg_hdr;
    unsigned msg_len;
} message;

static int send_some(int socket, message *messages, int count) {
    (void)count;
    return sendmsg(socket, &messages->msg_hdr, 0) < 0 ? -1 : 1;
}

static int receive_some(int socket, message *messages, int count) {
    for (int k = 0; k < count; k++) {
        const ssize_t size = recvmsg(socket, &messages[k].msg_hdr, MSG_DONTWAIT);
        if (size < 0) return k ? k : -1;
        messages[k].msg_len = (unsigned)size;
    }
    return count;
}

#endif

static double seconds_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* For at most a second. False if a signal came. */
static bool nap(double seconds) {
    const struct timespec time = {0, seconds < 1 ? (long)(1e9 * seconds) : 999999999};
    return nanosleep(&time, NULL) == 0;
}

/* ---- Sending ---- */

/* Linux wakes a sleeper up to 50 microseconds late, which is three lines of 1080p60, unless it is
 * told otherwise. Returns the thread's setting before. */
static long set_timer_slack(long nanoseconds) {
#ifdef __linux__
    const long before = prctl(PR_GET_TIMERSLACK);
    prctl(PR_SET_TIMERSLACK, nanoseconds);
    return before;
#else
    return nanoseconds;
#endif
}

static bool send_all(int socket, message *messages, int count) {
    for (int done = 0; done < count;) {
        const int sent = send_some(socket, messages + done, count - done);
        /* A refusal tells of an earlier datagram, for which nobody was listening yet. And one that
         * the interface's queue has no room for is lost, as it might be anywhere on its way. */
        if (sent < 0 && errno != ECONNREFUSED && errno != EINTR && errno != ENOBUFS) return false;
        done += sent < 0 ? errno == ENOBUFS : sent;
    }
    return true;
}

static bool send_paced(int socket, linespiht_rtp_sender *sender, double start, double duration,
                       uint8_t *bytes) {
    message messages[BATCH];
    struct iovec parts[BATCH];
    while (sender->index < sender->end) {
        const double elapsed = seconds_now() - start;
        int count = 0;
        for (size_t used = 0; count < BATCH && used + sender->max_size <= SEND_BYTES; count++) {
            if (sender->index == sender->end || duration * linespiht_rtp_progress(sender) > elapsed)
                break;
            parts[count] = (struct iovec){bytes + used, linespiht_rtp_take(sender, bytes + used)};
            messages[count] = (message){.msg_hdr = {.msg_iov = &parts[count], .msg_iovlen = 1}};
            used += parts[count].iov_len;
        }
        if (!(count ? send_all(socket, messages, count)
                    : nap(duration * linespiht_rtp_progress(sender) - elapsed)))
            return false;
    }
    return true;
}

linespiht_status linespiht_udp_send(int socket, linespiht_rtp_sender *sender, double delay,
                                    double duration) {
    if (sender->max_size > SEND_BYTES) return LINESPIHT_BAD_RTP;
    uint8_t *bytes = malloc(SEND_BYTES);
    if (!bytes) return LINESPIHT_NO_MEMORY;
    const long slack = set_timer_slack(1);
    const bool is_sent = send_paced(socket, sender, seconds_now() + delay, duration, bytes);
    const int error = errno;
    set_timer_slack(slack);
    free(bytes);
    errno = error;
    return is_sent ? LINESPIHT_OK : LINESPIHT_SYSTEM_ERROR;
}

/* ---- Receiving ---- */

struct linespiht_udp_reader {
    int socket;
    linespiht_rtp_reassembler *reassembler;
    double gathering; /* seconds */
    double now;       /* when the batch was read */
    int next, count;  /* its datagrams that are still to be pushed */
    message messages[BATCH];
    struct iovec parts[BATCH];
    struct sockaddr_storage addresses[BATCH];
    uint8_t slots[BATCH][SLOT_SIZE];
};

/* To be woken for each datagram would cost more than all else. So after a batch that empties the
 * socket, the reader lets others gather: for a millisecond, or for as long as a gigabit link takes
 * to fill an eighth of the socket's buffer. */
static double gathering_time(int socket) {
    int size = 0;
    getsockopt(socket, SOL_SOCKET, SO_RCVBUF, &size, &(socklen_t){sizeof size});
    return size < 1000000 ? size / 125e6 / 8 : 1e-3;
}

linespiht_udp_reader *linespiht_udp_reader_new(int socket, linespiht_rtp_reassembler *reassembler) {
    linespiht_udp_reader *reader = calloc(1, sizeof *reader);
    if (!reader) return NULL;
    reader->socket = socket;
    reader->reassembler = reassembler;
    reader->gathering = gathering_time(socket);
    return reader;
}

void linespiht_udp_reader_free(linespiht_udp_reader *reader) { free(reader); }

/* The batch is empty if nothing has come. False for an error. */
static bool read_batch(linespiht_udp_reader *reader) {
    for (int k = 0; k < BATCH; k++) {
        reader->parts[k] = (struct iovec){reader->slots[k], SLOT_SIZE};
        reader->messages[k].msg_hdr = (struct msghdr){
            .msg_name = &reader->addresses[k],
            .msg_namelen = sizeof reader->addresses[k],
            .msg_iov = &reader->parts[k],
            .msg_iovlen = 1,
        };
    }
    const int count = receive_some(reader->socket, reader->messages, BATCH);
    const bool is_sound = count >= 0 || errno == EAGAIN || errno == EWOULDBLOCK || errno == EINTR;
    reader->next = 0;
    reader->count = lsp_max(count, 0);
    reader->now = seconds_now();
    return is_sound;
}

static void push_batch(linespiht_udp_reader *reader, linespiht_rtp_closed *closed) {
    while (reader->next < reader->count && !closed->count) {
        const int k = reader->next++;
        const message *got = &reader->messages[k];
        const linespiht_rtp_address from = {got->msg_hdr.msg_name, got->msg_hdr.msg_namelen};
        linespiht_rtp_push(reader->reassembler, reader->slots[k], got->msg_len, reader->now, &from,
                           closed);
    }
}

linespiht_status linespiht_udp_read(linespiht_udp_reader *reader, double timeout,
                                    linespiht_rtp_closed *closed) {
    const double end = seconds_now() + timeout;
    closed->count = 0;
    push_batch(reader, closed);
    while (!closed->count) {
        if (!read_batch(reader)) return LINESPIHT_SYSTEM_ERROR;
        push_batch(reader, closed);
        const double left = end - reader->now;
        if (closed->count || left <= 0) break;
        if (!reader->count)
            poll(&(struct pollfd){reader->socket, POLLIN, 0}, 1,
                 left < 1 ? (int)(1e3 * left) + 1 : 1000);
        else if (reader->count < BATCH)
            nap(reader->gathering);
    }
    return LINESPIHT_OK;
}

#endif
