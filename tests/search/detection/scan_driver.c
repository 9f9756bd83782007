/* Runs the kernel on one case from standard input, for processors that Python isn't at hand for. */

#include <stdio.h>
#include <stdlib.h>

#include "_scan.h"

static void *take(size_t bytes) {
    void *data = malloc(bytes);
    if (fread(data, 1, bytes, stdin) != bytes) exit(1);
    return data;
}

int main(void) {
    const int32_t *sizes = take(5 * sizeof(int32_t));
    size_t slots = sizes[0], rows = sizes[1], kept = sizes[2];
    const uint8_t *best = take(slots), *tables = take(rows * TABLE), *missing = take(rows);
    int64_t *heap = take(kept * sizeof(int64_t));
    uint8_t *totals = malloc(slots);
    scan_blocks(best, slots, tables, missing, rows, sizes[3], sizes[4], totals, fastest().advance);
    keep_low_points(totals, slots, 0, heap, kept);
    printf("%s\n", fastest().name);
    fwrite(totals, 1, slots, stdout);
    fwrite(heap, sizeof(int64_t), kept, stdout);
    return 0;
}
