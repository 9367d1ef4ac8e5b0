/* A binary search tree on the heap, walked in order. */
#include "../runtime.h"

enum { SYS_BRK = 214, KEYS = 200 };

struct node {
    uint32_t key;
    struct node *child[2];
};

static KEPT uint32_t walk(const struct node *node, uint32_t sum) {
    return node ? walk(node->child[1], walk(node->child[0], sum) * 31 + node->key) : sum;
}

static uint32_t run(void) {
    struct node *spare = (struct node *)system_call(SYS_BRK, 0, 0, 0), *root = 0;
    system_call(SYS_BRK, (long)(spare + KEYS), 0, 0);
    uint32_t state = 8;
    for (int i = 0; i < KEYS; i++) {
        uint32_t key = next_random(&state) % 512;
        struct node **link = &root;
        while (*link && (*link)->key != key) {
            link = &(*link)->child[key > (*link)->key];
        }
        if (!*link) {
            spare->key = key;
            *link = spare++;
        }
    }
    return walk(root, 0);
}

int main(void) { return check_rounds(run, 0x8329e528u); }
