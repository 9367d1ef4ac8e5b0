/* Squares a matrix, and keeps only the largest entry of each row, so most errors are masked. */
#include "../runtime.h"

enum { SIZE = 14 };

uint32_t matrix[SIZE][SIZE];
uint32_t largest[SIZE];

static uint32_t run(void) {
    uint32_t state = 4;
    for (int i = 0; i < SIZE * SIZE; i++) {
        matrix[i / SIZE][i % SIZE] = next_random(&state) % 256;
    }
    for (int row = 0; row < SIZE; row++) {
        uint32_t best = 0;
        for (int column = 0; column < SIZE; column++) {
            uint32_t sum = 0;
            for (int k = 0; k < SIZE; k++) {
                sum += matrix[row][k] * matrix[k][column];
            }
            best = sum > best ? sum : best;
        }
        largest[row] = best;
    }
    return checksum(largest, sizeof largest);
}

int main(void) { return check_rounds(run, 0xfec6dc14u); }
