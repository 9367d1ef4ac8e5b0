/* Start-up code, system calls and helpers for a program with no C library.
 * A program defines `run`, which returns a checksum of its results, and `main`. */
#ifndef RUNTIME_H
#define RUNTIME_H

#include <stdint.h>

/* Keeps a function out of line, so that it shows in profiles. */
#define KEPT __attribute__((noipa))

enum { SYS_WRITE = 64, SYS_EXIT = 93 };

/* Benchmarks find the tag in the file, and raise the count to make the run longer. */
static volatile struct {
    char tag[8];
    uint32_t count;
} rounds = {"ROUNDS=", 1};

int main(void);

static inline long system_call(long number, long first, long second, long third) {
    register long a0 __asm__("a0") = first;
    register long a1 __asm__("a1") = second;
    register long a2 __asm__("a2") = third;
    register long a7 __asm__("a7") = number;
    __asm__ volatile("ecall" : "+r"(a0) : "r"(a1), "r"(a2), "r"(a7) : "memory");
    return a0;
}

__attribute__((noreturn)) void _start(void) {
    system_call(SYS_EXIT, main(), 0, 0);
    __builtin_unreachable();
}

/* Marsaglia's xorshift generator. */
static inline uint32_t next_random(uint32_t *state) {
    *state ^= *state << 13;
    *state ^= *state >> 17;
    *state ^= *state << 5;
    return *state;
}

/* The 32-bit FNV-1a hash. */
static KEPT __attribute__((unused)) uint32_t checksum(const void *data, uint32_t size) {
    uint32_t hash = 2166136261u;
    for (uint32_t i = 0; i < size; i++) {
        hash = (hash ^ ((const uint8_t *)data)[i]) * 16777619u;
    }
    return hash;
}

/* Runs every round and prints the last checksum. Returns 0 if all were as expected. */
static KEPT int check_rounds(uint32_t (*run)(void), uint32_t expected) {
    uint32_t sum = 0, wrong = 0;
    for (uint32_t round = 0; round < rounds.count; round++) {
        sum = run();
        wrong |= sum ^ expected;
    }
    char line[9];
    for (int digit = 0; digit < 8; digit++) {
        line[digit] = "0123456789abcdef"[(sum >> (28 - 4 * digit)) & 15];
    }
    line[8] = '\n';
    system_call(SYS_WRITE, 1, (long)line, sizeof line);
    return wrong != 0;
}

#endif
