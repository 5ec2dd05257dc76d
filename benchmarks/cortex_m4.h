/* Starts a Cortex-M4 under QEMU, and counts its instructions. */
#include <stdint.h>

void _start(void);
static void reset(void) {
    *(volatile uint32_t *)0xE000ED88 = 0xF << 20; /* Turns the FPU on. */
    _start();
}
__attribute__((section(".vectors"), used)) static void (*const table[])(void) = {
    (void (*)(void))0x20400000, reset};

/* SysTick counts down once in 40 ns, which with -icount shift=0 are 40 instructions. */
static volatile struct { uint32_t control, reload, value; } *const systick = (void *)0xE000E010;
#define START (systick->reload = 0xFFFFFF, systick->control = 5, systick->value)
#define SINCE(start) (((start - systick->value) & 0xFFFFFF) * 40)
