/* The 8 by 8 inverse discrete cosine transform of JPEG, in fixed point. */
#include "runtime.h"

enum { BLOCKS = 8 };

/* 4096 c(u) cos((2x + 1) u pi / 16), by x and u */
static const int16_t basis[8][8] = {
    {1448, 2009, 1892, 1703, 1448, 1138, 784, 400},
    {1448, 1703, 784, -400, -1448, -2009, -1892, -1138},
    {1448, 1138, -784, -2009, -1448, 400, 1892, 1703},
    {1448, 400, -1892, -1138, 1448, 1703, -784, -2009},
    {1448, -400, -1892, 1138, 1448, -1703, -784, 2009},
    {1448, -1138, -784, 2009, -1448, -400, 1892, -1703},
    {1448, -1703, 784, 400, -1448, 2009, -1892, 1138},
    {1448, -2009, 1892, -1703, 1448, -1138, 784, -400},
};

int16_t coefficients[8][8];
int32_t halfway[8][8];
uint8_t pixels[BLOCKS][8][8];

/* As in a photograph, higher frequencies are weaker. Block 0 is flat. */
static KEPT void make_block(int block, uint32_t *state) {
    for (int v = 0; v < 8; v++) {
        for (int u = 0; u < 8; u++) {
            int32_t value = block == 0 ? (u + v == 0) * 400
                                       : (int32_t)next_random(state) >> 23 >> ((u + v) / 2);
            coefficients[v][u] = (int16_t)value;
        }
    }
}

static KEPT void transform_rows(void) {
    for (int v = 0; v < 8; v++) {
        for (int x = 0; x < 8; x++) {
            int32_t sum = 1 << 8;
            for (int u = 0; u < 8; u++) {
                sum += basis[x][u] * coefficients[v][u];
            }
            halfway[v][x] = sum >> 9;
        }
    }
}

static KEPT void transform_columns(int block) {
    for (int y = 0; y < 8; y++) {
        for (int x = 0; x < 8; x++) {
            int32_t sum = 1 << 14;
            for (int v = 0; v < 8; v++) {
                sum += basis[y][v] * halfway[v][x];
            }
            int32_t level = (sum >> 15) + 128;
            pixels[block][y][x] = (uint8_t)(level < 0 ? 0 : level > 255 ? 255 : level);
        }
    }
}

static uint32_t run(void) {
    uint32_t state = 7;
    for (int block = 0; block < BLOCKS; block++) {
        make_block(block, &state);
        transform_rows();
        transform_columns(block);
    }
    /* A flat block's level is an eighth of its first coefficient. */
    return pixels[0][7][7] == 128 + 400 / 8 ? checksum(pixels, sizeof pixels) : 0;
}

int main(void) { return check_rounds(run, 0xb5297080u); }
