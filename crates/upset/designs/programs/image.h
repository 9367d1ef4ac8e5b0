/* A 32 by 32 test picture: a bright disc on a slope, with grain and a few white specks. */
#ifndef IMAGE_H
#define IMAGE_H

#include <stdint.h>

enum { SIDE = 32 };

#define GRAIN(x, y) ((((x) * 7919u + (y) * 104729u + (x) * (y) * 31u) * 2654435761u) >> 24)
#define IN_DISC(x, y) (((x) - 18) * ((x) - 18) + ((y) - 14) * ((y) - 14) < 64)
#define SHADE(x, y) (IN_DISC(x, y) ? 200u : 30u + 2u * (x) + (y))
#define PIXEL(x, y) (GRAIN(x, y) < 10 ? 255 : SHADE(x, y) + GRAIN(x, y) % 16)
#define PIXELS_4(x, y) PIXEL(x, y), PIXEL(x + 1, y), PIXEL(x + 2, y), PIXEL(x + 3, y)
#define PIXELS_16(x, y) PIXELS_4(x, y), PIXELS_4(x + 4, y), PIXELS_4(x + 8, y), PIXELS_4(x + 12, y)
#define ROW(y) {PIXELS_16(0, y), PIXELS_16(16, y)}
#define ROWS_4(y) ROW(y), ROW(y + 1), ROW(y + 2), ROW(y + 3)
#define ROWS_16(y) ROWS_4(y), ROWS_4(y + 4), ROWS_4(y + 8), ROWS_4(y + 12)

uint8_t input[SIDE][SIDE] = {ROWS_16(0), ROWS_16(16)};
uint8_t output[SIDE][SIDE];

#endif
