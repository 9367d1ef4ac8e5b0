/* Sine and cosine by CORDIC rotations. Numbers have 30 bits after the point. */
#include "runtime.h"

enum { STEPS = 24, ANGLES = 192, ANGLE_STEP = 17569060 /* pi / 192 */, GAIN = 652032874 };

/* atan(2^-i) */
static const int32_t arctangents[STEPS] = {
    843314857, 497837829, 263043837, 133525159, 67021687, 33543516, 16775851, 8388437, 4194283,
    2097149, 1048576, 524288, 262144, 131072, 65536, 32768, 16384, 8192, 4096, 2048, 1024, 512,
    256, 128,
};

struct point {
    int32_t cosine, sine;
} circle[ANGLES];

static KEPT void rotate(int32_t angle, struct point *result) {
    int32_t x = GAIN, y = 0;
    for (int i = 0; i < STEPS; i++) {
        int32_t dx = y >> i, dy = x >> i;
        if (angle >= 0) {
            x -= dx;
            y += dy;
            angle -= arctangents[i];
        } else {
            x += dx;
            y -= dy;
            angle += arctangents[i];
        }
    }
    result->cosine = x;
    result->sine = y;
}

static uint32_t run(void) {
    for (int i = 0; i < ANGLES; i++) {
        rotate((i - ANGLES / 2) * ANGLE_STEP, &circle[i]);
    }
    /* The sine of 30 degrees is a half. */
    int32_t error = circle[ANGLES / 2 + 32].sine - (1 << 29);
    return error > -256 && error < 256 ? checksum(circle, sizeof circle) : 0;
}

int main(void) { return check_rounds(run, 0x3397cfd2u); }
