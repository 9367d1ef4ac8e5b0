/* For nearly all of the run, `kept` is in a register that a called function has saved on its stack. */
volatile unsigned seed = 12345;

__attribute__((noipa)) unsigned step(unsigned x) {
    return x * 5 + 1;
}

__attribute__((noipa)) unsigned busy(unsigned rounds) {
    unsigned x = 0;
    for (unsigned i = 0; i < rounds; i++) {
        x = step(x + i);
    }
    return x;
}

void _start(void) {
    unsigned kept = seed;
    unsigned sum = busy(300) + kept;
    register unsigned a0 __asm__("a0") = (sum ^ sum >> 8 ^ sum >> 16 ^ sum >> 24) & 255;
    register unsigned a7 __asm__("a7") = 93;
    __asm__ volatile("ecall" : : "r"(a0), "r"(a7));
}
