/* A bare-metal driver for any linespiht core with registers. C99, with no library and no wait.
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * Settings are staged: linespiht_core_apply hands them to the core together, for its next frame.
 * Calls on one core must not interrupt each other.
 */
#ifndef LINESPIHT_DRIVER_H
#define LINESPIHT_DRIVER_H

#include <stdbool.h>
#include <stdint.h>

#include "linespiht_registers.h"

#ifdef __cplusplus
extern "C" {
#endif

/* A field of a word that was read, as in LINESPIHT_FIELD(word, SIZE_WIDTH). */
#define LINESPIHT_FIELD(word, name) (((word) & LINESPIHT_##name##_MASK) >> LINESPIHT_##name##_SHIFT)

struct linespiht_core {
    volatile uint32_t *registers;
};

/* What holds a mean rate. It has no part in the hardware, so it can follow any count of bytes. */
struct linespiht_rate {
    int32_t target; /* bytes a frame */
    int32_t debt;   /* bytes spent beyond it */
    int32_t step;   /* in 256ths of a quarter */
    uint32_t frames;
};

/* False if no core answers at `base`, which must not be cached. It changes nothing in the core. */
bool linespiht_core_open(struct linespiht_core *core, uintptr_t base);

/* `address` is one of LINESPIHT_REG_*. */
uint32_t linespiht_core_read(const struct linespiht_core *core, uint32_t address);
void linespiht_core_write(const struct linespiht_core *core, uint32_t address, uint32_t value);

/* Stages the size, and the budget for millibits / 1000 bits a pixel, or lossless coding for 0.
 * At constant quality that budget is the cap. False, with nothing staged, if the core cannot. */
bool linespiht_core_set_rate(const struct linespiht_core *core, uint32_t width, uint32_t height,
                             uint32_t millibits);

void linespiht_core_apply(const struct linespiht_core *core);
/* Applies the settings, and lets the core out of reset once it has them. */
void linespiht_core_start(const struct linespiht_core *core);
/* Resets the core, in mid-frame too. The settings and the counts stay. */
void linespiht_core_stop(const struct linespiht_core *core);

/* Gives and clears those of `events` that have happened: LINESPIHT_EVENTS_*_MASK, or all of
 * LINESPIHT_FAULTS. That also lowers the interrupt. */
uint32_t linespiht_core_take_events(const struct linespiht_core *core, uint32_t events);
#define LINESPIHT_FAULTS (~LINESPIHT_EVENTS_FRAME_MASK)
/* How often one fault, given by its mask, has happened since the bus's reset. */
uint32_t linespiht_core_count(const struct linespiht_core *core, uint32_t fault);

/* Aims at `target` bytes a frame, from 1 to 2^26, and starts from `step`, in quarters. */
void linespiht_rate_start(struct linespiht_rate *rate, uint32_t target, uint8_t step);
/* Takes a frame's bytes, and gives the step for the next. */
uint8_t linespiht_rate_follow(struct linespiht_rate *rate, uint32_t bytes);

/* The same for an encoder that has a step. Call the second at least once a frame, as from the
 * interrupt: it gives whether a frame was done, and then it has applied the next step. */
void linespiht_core_start_rate(const struct linespiht_core *core, struct linespiht_rate *rate,
                               uint32_t target, uint8_t step);
bool linespiht_core_hold_rate(const struct linespiht_core *core, struct linespiht_rate *rate);

#ifdef __cplusplus
}
#endif

#endif
