/* A Viterbi decoder for the convolutional code of rate 1/2 with generators 23 and 35 (octal).
 * The channel spoils every ninth symbol, and the decoder must recover what was sent. */
#include "runtime.h"

enum { FRAMES = 4, BITS = 48, TAIL = 4, STATES = 16, UNREACHED = 100 };

/* The two bits that are sent for the last five of the message. */
static const uint8_t symbols[2 * STATES] = {
    0, 3, 2, 1, 1, 2, 3, 0, 1, 2, 3, 0, 0, 3, 2, 1, 3, 0, 1, 2, 2, 1, 0, 3, 2, 1, 0, 3, 3, 0, 1,
    2,
};

uint8_t received[BITS];
uint16_t metrics[2][STATES];
uint16_t decisions[BITS];
uint8_t decoded[FRAMES][BITS];

static KEPT void transmit(uint32_t *state) {
    uint32_t window = 0;
    for (uint32_t i = 0; i < BITS; i++) {
        uint32_t bit = i < BITS - TAIL ? next_random(state) >> 31 : 0;
        window = (window << 1 | bit) % (2 * STATES);
        received[i] = (uint8_t)(symbols[window] ^ (i % 9 == 4 ? 1 + i % 2 : 0));
    }
}

static inline uint32_t distance(uint32_t a, uint32_t b) { return ((a ^ b) & 1) + ((a ^ b) >> 1); }

static KEPT void add_compare_select(int i) {
    const uint16_t *before = metrics[i % 2];
    uint16_t *after = metrics[1 - i % 2];
    uint32_t chosen = 0, symbol = received[i];
    for (uint32_t state = 0; state < STATES; state++) {
        uint32_t low = before[state / 2] + distance(symbols[state], symbol);
        uint32_t high = before[(state + STATES) / 2] + distance(symbols[state + STATES], symbol);
        if (high < low) {
            low = high;
            chosen |= 1u << state;
        }
        after[state] = (uint16_t)low;
    }
    decisions[i] = (uint16_t)chosen;
}

static KEPT void trace_back(uint8_t *bits) {
    uint32_t state = 0;
    for (int i = BITS - 1; i >= 0; i--) {
        bits[i] = state & 1;
        state = (state + STATES * ((decisions[i] >> state) & 1)) / 2;
    }
}

static uint32_t run(void) {
    uint32_t random = 3;
    for (int frame = 0; frame < FRAMES; frame++) {
        transmit(&random);
        for (int state = 0; state < STATES; state++) {
            metrics[0][state] = state == 0 ? 0 : UNREACHED;
        }
        for (int i = 0; i < BITS; i++) {
            add_compare_select(i);
        }
        trace_back(decoded[frame]);
    }
    return checksum(decoded, sizeof decoded);
}

/* The checksum is that of the bits that were sent. */
int main(void) { return check_rounds(run, 0x923951c3u); }
