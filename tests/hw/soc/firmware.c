/* Holds a mean rate from the encoder's interrupt, and tells the test all that it sees. */
#include <generated/mem.h>
#include <generated/soc.h>

#include "linespiht_driver.h"

enum { STEP, BYTES, FAULTS, LATE_FRAMES, SIZE, REFUSED };

static struct linespiht_core encoder;
static struct linespiht_rate rate;

static void tell(uint32_t what, uint32_t value)
{
    *(volatile uint32_t *)TOLD_ADDRESS = what << 24 | value;
}

__attribute__((interrupt, aligned(4))) static void on_interrupt(void)
{
    uint32_t faults = linespiht_core_take_events(&encoder, ~0u) & LINESPIHT_FAULTS;
    if (linespiht_core_hold_rate(&encoder, &rate)) {
        tell(BYTES, linespiht_core_read(&encoder, LINESPIHT_REG_FRAME_BYTES));
        tell(STEP, linespiht_core_read(&encoder, LINESPIHT_REG_STEP));
    }
    if (faults) {
        tell(FAULTS, faults);
        tell(LATE_FRAMES, linespiht_core_count(&encoder, LINESPIHT_EVENTS_LATE_SOF_MASK));
        tell(SIZE, linespiht_core_read(&encoder, LINESPIHT_REG_SIZE));
    }
}

void run(void)
{
    if (!linespiht_core_open(&encoder, ENCODER_BASE) ||
        !linespiht_core_set_rate(&encoder, WIDTH, HEIGHT, 1000 * CAP))
        tell(REFUSED, 1);
    linespiht_core_start_rate(&encoder, &rate, TARGET, FIRST_STEP);
    linespiht_core_write(&encoder, LINESPIHT_REG_IRQ_MASK, ~0u);
    __asm__ volatile("csrw mtvec, %0" ::"r"(on_interrupt));
    __asm__ volatile("csrw 0xBC0, %0" ::"r"(1 << ENCODER_INTERRUPT)); /* VexRiscv's mask */
    __asm__ volatile("csrs mie, %0; csrsi mstatus, 8" ::"r"(1 << 11));
    linespiht_core_start(&encoder);
    for (;;) {
    }
}

__attribute__((naked, section(".start"))) void _start(void)
{
    __asm__("li sp, %0; j run" ::"i"(SRAM_BASE + SRAM_SIZE));
}
