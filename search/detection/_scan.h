/* The scan's inner loops, free of Python so that tests can build them for other processors.
   scan.py holds the reference, which tests keep equal to this. */

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GNUC__)
#define HAS_AVX2
#include <immintrin.h>
#elif defined(__ARM_NEON)
#define HAS_NEON
#include <arm_neon.h>
#endif

enum { BLOCK = 4096, KINDS = 64, TABLE = 256, MOST_ROWS = 256, ORDER_BITS = 40, RUN = 128 };

/* One sound of the pattern, with the two cells that the last block left for the next. */
typedef struct {
    const uint8_t *table;
    uint8_t missing, skip, ceiling, last_total, last_reached;
} Row;

typedef void advance_fn(Row *row, const uint8_t *phones, uint8_t *total);

static inline uint8_t least(uint8_t a, uint8_t b) { return a < b ? a : b; }

/* Written as separate loops, which compilers can vectorise. */
static void advance_plain(Row *row, const uint8_t *phones, uint8_t *total) {
    uint8_t costs[BLOCK], reached[BLOCK + 1];
    const uint8_t missing = row->missing, skip = row->skip, ceiling = row->ceiling;
    for (size_t t = 0; t < BLOCK; t++) costs[t] = row->table[phones[t]];
    reached[0] = row->last_reached;
    reached[1] = least(row->last_total + costs[0], total[0] + missing);
    for (size_t t = 1; t < BLOCK; t++)
        reached[t + 1] = least(total[t - 1] + costs[t], total[t] + missing);
    row->last_total = total[BLOCK - 1];
    row->last_reached = reached[BLOCK];
    for (size_t t = 0; t < BLOCK; t++)
        total[t] = least(least(reached[t + 1], reached[t] + skip), ceiling);
}

#ifdef HAS_AVX2
#define ONE_SLOT_BACK(now, before)                                                                 \
    _mm256_alignr_epi8(now, _mm256_permute2x128_si256(before, now, 0x21), 15)

__attribute__((target("avx2"))) static void advance_avx2(Row *row, const uint8_t *phones,
                                                         uint8_t *total) {
    /* A shuffle looks up 16 phones, and gives 0 for a negative index. So each further part holds
       its difference from the one before, and takes effect from its own first phone on. */
    __m256i parts[4], previous = _mm256_setzero_si256();
    for (int i = 0; i < 4; i++) {
        __m256i part = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)row->table + i));
        parts[i] = _mm256_xor_si256(part, previous);
        previous = part;
    }
    const __m256i missing = _mm256_set1_epi8(row->missing), skip = _mm256_set1_epi8(row->skip);
    const __m256i ceiling = _mm256_set1_epi8(row->ceiling), sixteen = _mm256_set1_epi8(16);
    __m256i last_total = _mm256_set1_epi8(row->last_total);
    __m256i last_reached = _mm256_set1_epi8(row->last_reached);
    for (size_t t = 0; t < BLOCK; t += 32) {
        __m256i index = _mm256_loadu_si256((const __m256i *)(phones + t));
        __m256i costs = _mm256_shuffle_epi8(parts[0], index);
        for (int i = 1; i < 4; i++) {
            index = _mm256_sub_epi8(index, sixteen);
            costs = _mm256_xor_si256(costs, _mm256_shuffle_epi8(parts[i], index));
        }
        __m256i here = _mm256_loadu_si256((const __m256i *)(total + t));
        __m256i reached = _mm256_min_epu8(_mm256_add_epi8(ONE_SLOT_BACK(here, last_total), costs),
                                          _mm256_add_epi8(here, missing));
        __m256i skipped = _mm256_add_epi8(ONE_SLOT_BACK(reached, last_reached), skip);
        _mm256_storeu_si256((__m256i *)(total + t),
                            _mm256_min_epu8(_mm256_min_epu8(reached, ceiling), skipped));
        last_total = here;
        last_reached = reached;
    }
    row->last_total = _mm256_extract_epi8(last_total, 31);
    row->last_reached = _mm256_extract_epi8(last_reached, 31);
}
#endif

#ifdef HAS_NEON
#ifdef __aarch64__
typedef uint8x16x4_t Table;
static inline Table table_at(const uint8_t *costs) { return vld1q_u8_x4(costs); }
static inline uint8x16_t look_up(Table table, uint8x16_t index) { return vqtbl4q_u8(table, index); }
#else
/* 32-bit ARM looks up 8 phones at a time, in tables of 32. */
typedef struct {
    uint8x8x4_t low, high;
} Table;

static inline Table table_at(const uint8_t *costs) {
    Table table;
    for (int i = 0; i < 4; i++) {
        table.low.val[i] = vld1_u8(costs + 8 * i);
        table.high.val[i] = vld1_u8(costs + 32 + 8 * i);
    }
    return table;
}

static inline uint8x8_t look_up_half(Table table, uint8x8_t index) {
    return vtbx4_u8(vtbl4_u8(table.low, index), table.high, vsub_u8(index, vdup_n_u8(32)));
}

static inline uint8x16_t look_up(Table table, uint8x16_t index) {
    return vcombine_u8(look_up_half(table, vget_low_u8(index)),
                       look_up_half(table, vget_high_u8(index)));
}
#endif

static void advance_neon(Row *row, const uint8_t *phones, uint8_t *total) {
    const Table table = table_at(row->table);
    const uint8x16_t missing = vdupq_n_u8(row->missing), skip = vdupq_n_u8(row->skip);
    const uint8x16_t ceiling = vdupq_n_u8(row->ceiling);
    uint8x16_t last_total = vdupq_n_u8(row->last_total);
    uint8x16_t last_reached = vdupq_n_u8(row->last_reached);
    for (size_t t = 0; t < BLOCK; t += 16) {
        uint8x16_t costs = look_up(table, vld1q_u8(phones + t)), here = vld1q_u8(total + t);
        uint8x16_t reached =
            vminq_u8(vaddq_u8(vextq_u8(last_total, here, 15), costs), vaddq_u8(here, missing));
        uint8x16_t skipped = vaddq_u8(vextq_u8(last_reached, reached, 15), skip);
        vst1q_u8(total + t, vminq_u8(vminq_u8(reached, ceiling), skipped));
        last_total = here;
        last_reached = reached;
    }
    row->last_total = vgetq_lane_u8(last_total, 15);
    row->last_reached = vgetq_lane_u8(last_reached, 15);
}
#endif

typedef struct {
    const char *name;
    advance_fn *advance;
} Path;

static Path fastest(void) {
#if defined(HAS_AVX2)
    if (__builtin_cpu_supports("avx2")) return (Path){"AVX2", advance_avx2};
#elif defined(HAS_NEON)
    return (Path){"NEON", advance_neon};
#endif
    return (Path){"plain C", advance_plain};
}

/* All rows pass over one block before the next, so the work stays in the first-level cache. */
static void scan_blocks(const uint8_t *best, size_t slots, const uint8_t *tables,
                        const uint8_t *missing, size_t row_count, uint8_t skip, uint8_t ceiling,
                        uint8_t *out, advance_fn *advance) {
    Row rows[MOST_ROWS];
    uint8_t edge = 0;
    for (size_t i = 0; i < row_count; i++) {
        rows[i] = (Row){tables + i * TABLE, missing[i], skip, ceiling, edge, edge + missing[i]};
        edge = least(edge + missing[i], ceiling);
    }
    _Alignas(32) uint8_t phones[BLOCK] = {0}, total[BLOCK];
    for (size_t start = 0; start < slots; start += BLOCK) {
        size_t count = slots - start < BLOCK ? slots - start : BLOCK;
        for (size_t t = 0; t < count; t++) phones[t] = least(best[start + t], KINDS - 1);
        memset(total, 0, BLOCK);
        for (size_t row = 0; row < row_count; row++) advance(rows + row, phones, total);
        memcpy(out + start, total, count);
    }
}

static int is_low_point(const uint8_t *totals, size_t slots, size_t t) {
    for (size_t step = 1; step <= 2; step++) {
        if (t >= step && totals[t - step] <= totals[t]) return 0;
        if (t + step < slots && totals[t + step] < totals[t]) return 0;
    }
    return 1;
}

static void replace_top(int64_t *heap, size_t size, int64_t key) {
    size_t at = 0;
    for (size_t child; (child = 2 * at + 1) < size; at = child) {
        child += child + 1 < size && heap[child + 1] > heap[child];
        if (heap[child] <= key) break;
        heap[at] = heap[child];
    }
    heap[at] = key;
}

/* A key is a low point's total above its order, which counts back from the last slot. The heap
   keeps the lowest keys, with the highest of them on top. Most runs hold nothing below it. */
static void keep_low_points(const uint8_t *totals, size_t slots, int64_t order, int64_t *heap,
                            size_t size) {
    for (size_t end = slots, start; end > 0; end = start) {
        start = end > RUN ? end - RUN : 0;
        uint8_t lowest = 0;
        if (end - start == RUN) {
            lowest = 255;
            for (size_t t = 0; t < RUN; t++) lowest = least(lowest, totals[start + t]);
        }
        if (lowest >= heap[0] >> ORDER_BITS) continue;
        for (size_t t = end; t-- > start;)
            if (totals[t] < heap[0] >> ORDER_BITS && is_low_point(totals, slots, t))
                replace_top(heap, size, (int64_t)totals[t] << ORDER_BITS | (order + slots - 1 - t));
    }
}
