/* Two tasks under a pre-emptive scheduler, for QEMU's virt board. Link it with virt.ld.
 *
 * The timer takes the processor from a task, and `ecall` gives it up. One task fills a queue and the
 * other empties it, so the printed sum is the same however they take turns. At the end, the last
 * task sleeps through a few ticks. */
#include <stdint.h>

#define UART ((volatile uint8_t *)0x10000000)
#define FINISHER (*(volatile uint32_t *)0x100000)
#define MTIMECMP ((volatile uint32_t *)0x2004000)
#define MTIME ((volatile uint32_t *)0x200bff8)

enum { TICK = 700, ITEMS = 120, QUEUE = 8, STACK_WORDS = 128, FRAME_WORDS = 32 };
enum { MSTATUS_MPIE = 0x80, MSTATUS_MPP = 0x1800, MIE_MTIE = 0x80, UART_READY = 0x20 };

static uint32_t stacks[2][STACK_WORDS] __attribute__((aligned(16)));
static uint32_t *frames[2];
static uint32_t running;
static volatile uint32_t ticks, queue[QUEUE], waiting;

/* A frame has the return address in word 0, and each register in the word of its number. */
#define EACH_REGISTER(access)                                                                    \
    ".irp n, 1,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31\n" \
    access " x\\n, 4*\\n(sp)\n.endr\n"

__asm__(".section .text.start, \"ax\"\n"
        ".globl _start\n"
        "_start: la sp, stack_top\n"
        "la t0, trap\n"
        "csrw mtvec, t0\n"
        "call first_frame\n"
        "j resume\n"
        ".balign 4\n"
        "trap: addi sp, sp, -128\n" EACH_REGISTER("sw")
        "csrr t0, mepc\n"
        "sw t0, 0(sp)\n"
        "mv a0, sp\n"
        "csrr a1, mcause\n"
        "la sp, stack_top\n"
        "call next_frame\n"
        "resume: mv sp, a0\n"
        "lw t0, 0(sp)\n"
        "csrw mepc, t0\n" EACH_REGISTER("lw")
        "addi sp, sp, 128\n"
        "mret\n"
        ".text");

static void set_timer(void) {
    MTIMECMP[0] = MTIME[0] + TICK;
}

static void give_up(void) {
    __asm__ volatile("ecall" ::: "memory");
}

static void put(char character) {
    while (!(UART[5] & UART_READY)) {
    }
    UART[0] = character;
}

static uint32_t stir(uint32_t value) {
    for (int round = 0; round < 12; round++) {
        value = (value ^ value >> 15) * 2246822519u + round;
    }
    return value;
}

static void producer(void) {
    for (uint32_t item = 0; item < ITEMS; item++) {
        uint32_t value = stir(item);
        while (waiting == QUEUE) {
            give_up();
        }
        queue[item % QUEUE] = value;
        __atomic_fetch_add(&waiting, 1, __ATOMIC_RELEASE);
    }
    for (;;) {
    }
}

static void consumer(void) {
    uint32_t sum = 0;
    for (uint32_t item = 0; item < ITEMS; item++) {
        while (waiting == 0) {
            give_up();
        }
        sum = stir(sum + queue[item % QUEUE]);
        __atomic_fetch_sub(&waiting, 1, __ATOMIC_ACQUIRE);
    }
    for (uint32_t until = ticks + 3; ticks < until;) {
        __asm__ volatile("wfi");
    }
    for (int shift = 28; shift >= 0; shift -= 4) {
        put("0123456789abcdef"[sum >> shift & 15]);
    }
    put('\n');
    FINISHER = 0x5555;
}

uint32_t *first_frame(void) {
    void (*tasks[2])(void) = {producer, consumer};
    for (int task = 0; task < 2; task++) {
        frames[task] = &stacks[task][STACK_WORDS - FRAME_WORDS];
        frames[task][0] = (uint32_t)tasks[task];
    }
    set_timer();
    __asm__ volatile("csrs mie, %0" : : "r"(MIE_MTIE));
    __asm__ volatile("csrs mstatus, %0" : : "r"(MSTATUS_MPIE | MSTATUS_MPP));
    return frames[0];
}

uint32_t *next_frame(uint32_t *frame, int32_t cause) {
    enum { MACHINE_CALL = 11 };
    if (cause < 0) {
        ticks++;
        set_timer();
    } else if (cause == MACHINE_CALL) {
        frame[0] += 4;
    } else {
        FINISHER = 99 << 16 | 0x3333;
    }
    frames[running] = frame;
    running ^= 1;
    return frames[running];
}
