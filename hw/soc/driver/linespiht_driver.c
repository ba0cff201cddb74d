/* SPDX-License-Identifier: BSD-2-Clause */
#include "linespiht_driver.h"

enum {
    LEAST_CAP = 16,
    MAX_TARGET = 1 << 26,
    MAX_STEP = 255,
    STEP_UNIT = 256,
    /* Quarters for each factor of e by which a frame is too large. A quarter changes the bytes by
     * 4 to 9 %, so this takes out about a third of an error, which is stable with a delay too. */
    GAIN = 6,
    /* A debt is paid off over this many frames, and never counts for more than half of them. */
    REPAYMENT_FRAMES = 8
};

bool linespiht_core_open(struct linespiht_core *core, uintptr_t base)
{
    core->registers = (volatile uint32_t *)base;
    return linespiht_core_read(core, LINESPIHT_REG_ID) == LINESPIHT_ID_VALUE;
}

uint32_t linespiht_core_read(const struct linespiht_core *core, uint32_t address)
{
    return core->registers[address / 4];
}

void linespiht_core_write(const struct linespiht_core *core, uint32_t address, uint32_t value)
{
    core->registers[address / 4] = value;
}

bool linespiht_core_set_rate(const struct linespiht_core *core, uint32_t width, uint32_t height,
                             uint32_t millibits)
{
    uint32_t build = linespiht_core_read(core, LINESPIHT_REG_BUILD);
    uint32_t sampling = LINESPIHT_FIELD(build, BUILD_SAMPLING);
    uint32_t pixels = width * LINESPIHT_FIELD(build, BUILD_ROWS);
    /* In two parts, to stay within 32 bits. */
    uint32_t budget = millibits / 8000 * pixels + millibits % 8000 * pixels / 8000;
    bool varies = build & (LINESPIHT_BUILD_VARIABLE_SIZE_MASK | LINESPIHT_BUILD_SCREEN_MASK);
    bool is_lossless = millibits == 0;

    if (width < 1 || width > linespiht_core_read(core, LINESPIHT_REG_MAX_WIDTH))
        return false;
    if (height < 1 || height > UINT16_MAX || millibits > 1000000)
        return false;
    /* From 4:2:2 on, a sampling needs an even width, and from 4:2:0 on an even height. */
    if ((sampling >= 2 && width % 2) || (sampling >= 3 && height % 2))
        return false;
    if (is_lossless && (varies || build & LINESPIHT_BUILD_FRAMING_MASK))
        return false;
    if (!is_lossless && (budget < (varies ? LEAST_CAP : 1u) ||
                         budget > linespiht_core_read(core, LINESPIHT_REG_MAX_BUDGET)))
        return false;
    linespiht_core_write(core, LINESPIHT_REG_WIDTH, width);
    linespiht_core_write(core, LINESPIHT_REG_HEIGHT, height);
    linespiht_core_write(core, LINESPIHT_REG_BUDGET, budget);
    linespiht_core_write(core, LINESPIHT_REG_LOSSLESS, is_lossless);
    return true;
}

void linespiht_core_apply(const struct linespiht_core *core)
{
    linespiht_core_write(core, LINESPIHT_REG_APPLY, 1);
}

void linespiht_core_start(const struct linespiht_core *core)
{
    linespiht_core_apply(core);
    linespiht_core_write(core, LINESPIHT_REG_ENABLE, 1);
}

void linespiht_core_stop(const struct linespiht_core *core)
{
    linespiht_core_write(core, LINESPIHT_REG_ENABLE, 0);
}

uint32_t linespiht_core_take_events(const struct linespiht_core *core, uint32_t events)
{
    events &= linespiht_core_read(core, LINESPIHT_REG_EVENTS);
    linespiht_core_write(core, LINESPIHT_REG_EVENTS, events);
    return events;
}

uint32_t linespiht_core_count(const struct linespiht_core *core, uint32_t fault)
{
    /* The counters are in the order of the faults' bits. */
    uint32_t address = LINESPIHT_REG_COUNT_BAD_SETTING;
    for (; fault > LINESPIHT_EVENTS_BAD_SETTING_MASK; fault >>= 1)
        address += 4;
    return linespiht_core_read(core, address);
}

static int32_t clamped(int32_t value, int32_t low, int32_t high)
{
    return value < low ? low : value > high ? high : value;
}

void linespiht_rate_start(struct linespiht_rate *rate, uint32_t target, uint8_t step)
{
    rate->target = target > MAX_TARGET ? MAX_TARGET : target < 1 ? 1 : (int32_t)target;
    rate->debt = 0;
    rate->step = step * STEP_UNIT;
    rate->frames = 0;
}

uint8_t linespiht_rate_follow(struct linespiht_rate *rate, uint32_t bytes)
{
    int32_t limit = rate->target * (REPAYMENT_FRAMES / 2);
    int32_t spent = bytes > 2u * (uint32_t)limit ? 2 * limit : (int32_t)bytes;
    int32_t wanted;

    rate->debt = clamped(rate->debt + spent - rate->target, -limit, limit);
    wanted = rate->target - rate->debt / REPAYMENT_FRAMES;
    /* 2 (a - b) / (a + b) is close to ln(a / b). Both are scaled so that the product fits. */
    for (; spent + wanted >= 1 << 19; wanted /= 2)
        spent /= 2;
    rate->step += 2 * GAIN * STEP_UNIT * (spent - wanted) / (spent + wanted);
    rate->step = clamped(rate->step, 0, MAX_STEP * STEP_UNIT);
    return (uint8_t)((rate->step + STEP_UNIT / 2) / STEP_UNIT);
}

void linespiht_core_start_rate(const struct linespiht_core *core, struct linespiht_rate *rate,
                               uint32_t target, uint8_t step)
{
    linespiht_rate_start(rate, target, step);
    rate->frames = linespiht_core_read(core, LINESPIHT_REG_FRAMES);
    linespiht_core_write(core, LINESPIHT_REG_STEP, step);
    linespiht_core_apply(core);
}

bool linespiht_core_hold_rate(const struct linespiht_core *core, struct linespiht_rate *rate)
{
    uint32_t frames = linespiht_core_read(core, LINESPIHT_REG_FRAMES);
    uint32_t bytes = linespiht_core_read(core, LINESPIHT_REG_FRAME_BYTES);

    if (frames == rate->frames)
        return false;
    rate->frames = frames;
    linespiht_core_write(core, LINESPIHT_REG_STEP, linespiht_rate_follow(rate, bytes));
    linespiht_core_apply(core);
    return true;
}
