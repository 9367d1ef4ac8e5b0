/* CoreMark's clock, from the timer of QEMU's virt board. Under semihosting, QEMU would give it the
 * host's time, and no two runs would be alike. */
#include <stdint.h>
#include <time.h>

clock_t clock(void) {
    return *(volatile uint32_t *)0x200bff8 / (10000000 / CLOCKS_PER_SEC);
}
