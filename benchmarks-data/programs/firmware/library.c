/* Ordinary C on picolibc: the heap, sorting, formatted output, software floating point, and the bit
 * operations that Zba and Zbb have instructions for. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { COUNT = 48 };

static int by_value(const void *a, const void *b) {
    int first = *(const int *)a, second = *(const int *)b;
    return (first > second) - (first < second);
}

static uint32_t mixed(uint32_t x, uint32_t y) {
    uint32_t counts = __builtin_clz(x | 1) + __builtin_ctz(y | 256) + __builtin_popcount(x);
    uint32_t turned = x << (y & 31) | x >> (-y & 31);
    return counts + turned + __builtin_bswap32(y) + (x & ~y) + (x < y ? x : y) + (int8_t)x + (uint16_t)y;
}

int main(void) {
    int *values = malloc(COUNT * sizeof *values);
    uint32_t state = 7, hash = 0;
    for (int i = 0; i < COUNT; i++) {
        state = state * 1664525u + 1013904223u;
        values[i] = (int)(state >> 20) - 2000;
        hash = mixed(hash, state);
    }
    qsort(values, COUNT, sizeof *values, by_value);
    char line[64];
    snprintf(line, sizeof line, "%d to %d, hash %08lx", values[0], values[COUNT - 1], (unsigned long)hash);
    printf("%s (%d characters)\n", line, (int)strlen(line));
    printf("root %d\n", (int)(1000 * sqrtf((float)values[COUNT - 1])));
    free(values);
    return 0;
}
