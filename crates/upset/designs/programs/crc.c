/* CRC-32 as in Ethernet and zlib, by bits and with a table. */
#include "runtime.h"

enum { MESSAGE_BYTES = 2048 };

uint32_t table[256];
uint8_t message[MESSAGE_BYTES];

static KEPT void make_table(void) {
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t remainder = byte;
        for (int bit = 0; bit < 8; bit++) {
            remainder = (remainder >> 1) ^ (remainder & 1 ? 0xedb88320u : 0);
        }
        table[byte] = remainder;
    }
}

static KEPT uint32_t crc32(const uint8_t *bytes, uint32_t size) {
    uint32_t crc = 0xffffffffu;
    for (uint32_t i = 0; i < size; i++) {
        crc = (crc >> 8) ^ table[(crc ^ bytes[i]) & 255];
    }
    return ~crc;
}

static uint32_t run(void) {
    uint32_t state = 1;
    make_table();
    /* The standard check value. */
    if (crc32((const uint8_t *)"123456789", 9) != 0xcbf43926u) {
        return 0;
    }
    for (int i = 0; i < MESSAGE_BYTES; i++) {
        message[i] = (uint8_t)next_random(&state);
    }
    return crc32(message, MESSAGE_BYTES);
}

int main(void) { return check_rounds(run, 0x0db48d27u); }
