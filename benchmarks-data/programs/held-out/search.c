/* Counts the places where a pattern ends in a text, with up to two edits. */
#include "../runtime.h"

enum { TEXT = 400, LENGTH = 7, EDITS = 2 };

char pattern[] = "gattaca";
char text[TEXT];

static inline int lesser(int a, int b) { return a < b ? a : b; }

static uint32_t run(void) {
    uint32_t state = 6, matches = 0;
    int distances[LENGTH + 1];
    for (int i = 0; i < TEXT; i++) {
        text[i] = "acgt"[next_random(&state) >> 30];
    }
    for (int i = 0; i <= LENGTH; i++) {
        distances[i] = i;
    }
    for (int end = 0; end < TEXT; end++) {
        int diagonal = 0;
        for (int i = 1; i <= LENGTH; i++) {
            int replaced = diagonal + (pattern[i - 1] != text[end]);
            diagonal = distances[i];
            distances[i] = lesser(replaced, lesser(distances[i], distances[i - 1]) + 1);
        }
        matches += distances[LENGTH] <= EDITS;
    }
    return matches;
}

int main(void) { return check_rounds(run, 0x00000017u); }
