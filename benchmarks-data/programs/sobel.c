/* Sobel edge detection. */
#include "image.h"
#include "runtime.h"

static inline int magnitude(int value) { return value < 0 ? -value : value; }

static KEPT void detect_row(int y) {
    const uint8_t *above = input[y - 1], *here = input[y], *below = input[y + 1];
    for (int x = 1; x < SIDE - 1; x++) {
        int across = above[x + 1] + 2 * here[x + 1] + below[x + 1] -
                     (above[x - 1] + 2 * here[x - 1] + below[x - 1]);
        int down = below[x - 1] + 2 * below[x] + below[x + 1] -
                   (above[x - 1] + 2 * above[x] + above[x + 1]);
        int strength = (magnitude(across) + magnitude(down)) / 2;
        output[y][x] = (uint8_t)(strength > 255 ? 255 : strength);
    }
}

static uint32_t run(void) {
    for (int y = 1; y < SIDE - 1; y++) {
        detect_row(y);
    }
    return checksum(output, sizeof output);
}

int main(void) { return check_rounds(run, 0xcb2fae18u); }
