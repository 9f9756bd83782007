/* Runs the attention kernel on arrays from standard input, so that it can be tried under qemu. */

#include <stdio.h>
#include <stdlib.h>

#include "_attention.h"

static void *taken(size_t bytes) {
    void *data = malloc(bytes);
    if (fread(data, 1, bytes, stdin) != bytes) exit(1);
    return data;
}

int main(void) {
    int32_t *sizes = taken(4 * sizeof(int32_t));
    Attention a = {.rows = sizes[0], .heads = sizes[1], .room = sizes[2], .length = sizes[3]};
    size_t out_bytes = MOST_ROWS * a.heads * WIDTH * sizeof(float);
    a.queries = taken(out_bytes);
    a.keys = taken(a.heads * a.room * WIDTH * sizeof(int16_t));
    a.values = taken(a.heads * a.room * WIDTH * sizeof(int16_t));
    a.bias = taken(MOST_ROWS * a.room * sizeof(float));
    a.shares = calloc(a.heads * MOST_ROWS * a.room, sizeof(float));
    a.out = calloc(out_bytes, 1);
    attend_all(&a, 512);
    return fwrite(a.out, 1, out_bytes, stdout) != out_bytes;
}
