/* A 3 by 3 median filter. It has no branch that depends on a pixel, so a token in one pixel
 * reaches all nine results that the pixel could change. */
#include "image.h"
#include "runtime.h"

static inline int lesser(int a, int b) { return b + ((a - b) & ((a - b) >> 31)); }

static inline int greater(int a, int b) { return a - ((a - b) & ((a - b) >> 31)); }

static inline int middle(int a, int b, int c) {
    return greater(lesser(a, b), lesser(greater(a, b), c));
}

/* The median of nine is the middle of: the greatest of the rows' least values, the middle of
 * their middle values, and the least of their greatest values. */
static KEPT void filter_row(int y) {
    for (int x = 1; x < SIDE - 1; x++) {
        int low[3], mid[3], high[3];
#pragma GCC unroll 3
        for (int row = 0; row < 3; row++) {
            const uint8_t *p = &input[y - 1 + row][x - 1];
            low[row] = lesser(lesser(p[0], p[1]), p[2]);
            mid[row] = middle(p[0], p[1], p[2]);
            high[row] = greater(greater(p[0], p[1]), p[2]);
        }
        output[y][x] = (uint8_t)middle(greater(greater(low[0], low[1]), low[2]),
                                       middle(mid[0], mid[1], mid[2]),
                                       lesser(lesser(high[0], high[1]), high[2]));
    }
}

static uint32_t run(void) {
    for (int y = 1; y < SIDE - 1; y++) {
        filter_row(y);
    }
    return checksum(output, sizeof output);
}

int main(void) { return check_rounds(run, 0x00b64cc6u); }
