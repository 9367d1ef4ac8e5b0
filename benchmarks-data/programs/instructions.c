/* Every RV32IMC instruction but `ebreak`. The `corners` functions check what is easy to get
 * wrong, and `compute` takes random data through each operation, as the paper's test bench does. */
#include "runtime.h"

enum { WORDS = 64, RESULTS = 28 };

#define REG(op, a, b) \
    __extension__({ \
        uint32_t value_; \
        __asm__ volatile(op " %0, %1, %2" : "=r"(value_) : "r"(a), "r"(b)); \
        value_; \
    })
#define IMM(op, a, constant) \
    __extension__({ \
        uint32_t value_; \
        __asm__ volatile(op " %0, %1, " #constant : "=r"(value_) : "r"(a)); \
        value_; \
    })
/* Runs assembly text on a0 and a1, which compressed instructions can name, and gives a0. */
#define ASM(text, a, b) \
    __extension__({ \
        register uint32_t a0_ __asm__("a0") = (uint32_t)(a); \
        register uint32_t a1_ __asm__("a1") = (uint32_t)(b); \
        __asm__ volatile(text : "+r"(a0_), "+r"(a1_) : : "ra", "memory"); \
        a0_; \
    })
#define TAKEN(op, a, b) ASM(op " a0, a1, 1f; li a0, 0; j 2f; 1: li a0, 1; 2:", a, b)
#define EXPECT(value, answer) (wrong |= (value) ^ (uint32_t)(answer))

uint32_t data[WORDS] = {
    0x002d616b, 0x2c0aba0b, 0x1237126e, 0xff2fe033, 0x6619b547, 0x469edeff, 0x356f7bbf,
    0x990620d3, 0xfe91a5fd, 0x8fe27daa, 0xcabceda1, 0xb6142285, 0x7ad7ef47, 0x60d6d7d8,
    0xff9cd30e, 0xda591ff0, 0xcd4b0743, 0x19c503d2, 0x8e5cfead, 0x20a39b49, 0x2a98c72c,
    0x7dd69c52, 0x65cde4fc, 0xf31302f5, 0xfaf08133, 0xb0041f58, 0x4e0fd34f, 0x38ab46fc,
    0x5ee93606, 0x7d108852, 0xef4535bf, 0x77acd986, 0x7f1196c8, 0xf4deb5ac, 0x6f0fb7b9,
    0xa6e3b3e5, 0xc3700eea, 0x9708d83c, 0x0decd95b, 0x4e39b538, 0x6b4fa797, 0x681c0169,
    0xee1bfb51, 0xbf43eec9, 0x91cf5f04, 0x3fd3a073, 0x3061563d, 0x4e7996ae, 0xe92177f8,
    0x3c1c96f7, 0x76861356, 0x297dad20, 0x07e58acc, 0x613663d2, 0x04c2dbf4, 0xa832f16a,
    0x35e686c5, 0x42f4df1a, 0xfbe981b1, 0xb0274f9e, 0x6340cdf4, 0x253061eb, 0x08afb8cd,
    0x097a85d6,
};
uint32_t results[WORDS][RESULTS];
uint32_t scratch[2];

static KEPT uint32_t arithmetic_corners(void) {
    uint32_t wrong = 0;
    EXPECT(REG("div", 7, 0), -1);
    EXPECT(REG("divu", 7, 0), -1);
    EXPECT(REG("rem", -7, 0), -7);
    EXPECT(REG("remu", 7, 0), 7);
    EXPECT(REG("div", INT32_MIN, -1), INT32_MIN);
    EXPECT(REG("rem", INT32_MIN, -1), 0);
    EXPECT(REG("rem", -7, 2), -1);
    EXPECT(REG("mulhsu", -1, -1), -1);
    EXPECT(REG("mulhu", -1, -1), -2);
    EXPECT(REG("sll", 1, 33), 2);
    EXPECT(IMM("sltiu", 5, -1), 1);
    EXPECT(ASM("lui a0, 0xfffff", 0, 0), -4096);
    EXPECT(ASM("auipc a1, 0; auipc a0, 1; sub a0, a0, a1", 0, 0), 4100);
    return wrong;
}

static KEPT uint32_t control_corners(void) {
    uint32_t wrong = 0;
    EXPECT(TAKEN("beq", 3, 3) + 2 * TAKEN("beq", 3, 4), 1);
    EXPECT(TAKEN("bne", 3, 4) + 2 * TAKEN("bne", 3, 3), 1);
    EXPECT(TAKEN("blt", -1, 1) + 2 * TAKEN("blt", 1, 1), 1);
    EXPECT(TAKEN("bge", 1, 1) + 2 * TAKEN("bge", -1, 1), 1);
    EXPECT(TAKEN("bltu", 1, -1) + 2 * TAKEN("bltu", -1, 1), 1);
    EXPECT(TAKEN("bgeu", -1, 1) + 2 * TAKEN("bgeu", 1, -1), 1);
    EXPECT(ASM("jal a1, 1f; 1: auipc a0, 0; sub a0, a0, a1", 1, 0), 0);
    EXPECT(ASM("lla a1, 1f; jalr a1, 1(a1); li a0, 0; 1: fence", 1, 0), 1);
    return wrong;
}

static KEPT uint32_t memory_corners(void) {
    uint32_t wrong = 0;
    EXPECT(ASM("sw a0, 1(a1); lw a0, 1(a1)", 0x8091a2b3u, scratch), 0x8091a2b3u);
    EXPECT(ASM("lb a0, 1(a1)", 0, scratch), 0xffffffb3u);
    EXPECT(ASM("lbu a0, 1(a1)", 0, scratch), 0xb3);
    EXPECT(ASM("lh a0, 3(a1)", 0, scratch), 0xffff8091u);
    EXPECT(ASM("lhu a0, 3(a1)", 0, scratch), 0x8091);
    EXPECT(ASM("sh a0, 1(a1); sb a0, 4(a1); lw a0, 1(a1)", 0x1234, scratch), 0x34911234);
    return wrong;
}

static KEPT uint32_t compressed_corners(void) {
    uint32_t wrong = 0;
    EXPECT(ASM("c.li a0, -5; c.addi a0, 31; c.nop; c.slli a0, 3", 0, 0), 208);
    EXPECT(ASM("c.lui a0, 0xfffff; c.srai a0, 4; c.srli a0, 20; c.andi a0, -3", 0, 0), 0xffd);
    EXPECT(ASM("c.sub a0, a1; c.xor a0, a1; c.or a0, a1; c.add a0, a1", 100, 6), 100);
    EXPECT(ASM("c.and a1, a0; c.mv a0, a1", 12, 10), 8);
    EXPECT(ASM("c.sw a0, 4(a1); c.li a0, 0; c.lw a0, 4(a1)", 77, scratch), 77);
    EXPECT(ASM("c.addi16sp sp, -32; c.swsp a1, 12(sp); c.lwsp a0, 12(sp); c.addi16sp sp, 32", 0, 9), 9);
    EXPECT(ASM("c.addi4spn a0, sp, 1020; sub a0, a0, sp", 0, 0), 1020);
    EXPECT(ASM("c.beqz a0, 1f; c.li a1, 1; 1: c.bnez a1, 2f; c.li a1, 2; 2: c.mv a0, a1", 0, 7), 7);
    EXPECT(ASM("c.jal 1f; c.j 2f; 1: c.addi a0, 1; c.jr ra; 2:", 1, 0), 2);
    EXPECT(ASM("lla a1, 1f; c.jalr a1; 1: sub a0, ra, a1", 1, 0), 0);
    return wrong;
}

static KEPT void compute(void) {
    uint32_t state = 5;
    for (int i = 0; i < WORDS; i++) {
        uint32_t a = data[i], b = next_random(&state);
        volatile uint32_t *result = results[i];
        *result++ = REG("add", a, b);
        *result++ = REG("sub", a, b);
        *result++ = REG("and", a, b);
        *result++ = REG("or", a, b);
        *result++ = REG("xor", a, b);
        *result++ = REG("sll", a, b);
        *result++ = REG("srl", a, b);
        *result++ = REG("sra", a, b);
        *result++ = REG("slt", a, b);
        *result++ = REG("sltu", a, b);
        *result++ = REG("mul", a, b);
        *result++ = REG("mulh", a, b);
        *result++ = REG("mulhsu", a, b);
        *result++ = REG("mulhu", a, b);
        *result++ = REG("div", a, b);
        *result++ = REG("divu", a, b);
        *result++ = REG("rem", a, b);
        *result++ = REG("remu", a, b);
        *result++ = IMM("addi", a, 77);
        *result++ = IMM("andi", a, 0x7f0);
        *result++ = IMM("ori", a, 0x555);
        *result++ = IMM("xori", a, -1);
        *result++ = IMM("slli", a, 12);
        *result++ = IMM("srli", a, 9);
        *result++ = IMM("srai", a, 20);
        *result++ = IMM("slti", a, 5);
        *result++ = IMM("sltiu", a, 5);
        uint32_t chained = REG("and", a, b);
        chained = REG("add", chained, b);
        chained = IMM("srli", chained, 8);
        *result = REG("or", chained, b);
    }
}

static uint32_t run(void) {
    if (arithmetic_corners() | control_corners() | memory_corners() | compressed_corners()) {
        return 0;
    }
    compute();
    return checksum(results, sizeof results);
}

int main(void) { return check_rounds(run, 0x38451008u); }
