/* Recursive quicksort, with many equal keys. */
#include "../runtime.h"

enum { COUNT = 200 };

uint32_t keys[COUNT];

static KEPT void sort(int low, int high) {
    if (low >= high) {
        return;
    }
    uint32_t pivot = keys[(low + high) / 2];
    int left = low, right = high;
    while (left <= right) {
        while (keys[left] < pivot) {
            left++;
        }
        while (keys[right] > pivot) {
            right--;
        }
        if (left <= right) {
            uint32_t moved = keys[left];
            keys[left++] = keys[right];
            keys[right--] = moved;
        }
    }
    sort(low, right);
    sort(left, high);
}

static uint32_t run(void) {
    uint32_t state = 2;
    for (int i = 0; i < COUNT; i++) {
        keys[i] = next_random(&state) % 1000;
    }
    sort(0, COUNT - 1);
    return checksum(keys, sizeof keys);
}

int main(void) { return check_rounds(run, 0xf7482712u); }
