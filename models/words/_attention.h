/* The decoder's attention, free of Python so that tests can build it for other processors.
   attention.py describes the arrays and holds the reference, which tests keep equal to this.
   The loops are plain, and have fixed lengths so that compilers vectorise them. */

#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum { MOST_ROWS = 4, WIDTH = 64 };

typedef struct {
    const float *queries, *bias;
    const int16_t *keys, *values;
    float *shares, *out;
    size_t rows, heads, room, length; /* `room` and `length` are multiples of WIDTH. */
} Attention;

#define INLINE static inline __attribute__((always_inline))

/* out (rows, WIDTH) = left (rows, depth) x right (depth, WIDTH), in strips that fit registers. */
INLINE void multiply(const float *restrict left, size_t left_step, const int16_t *restrict right,
                     size_t depth, float *restrict out, size_t out_step, int rows, int strip) {
    for (int first = 0; first < WIDTH; first += strip) {
        float sums[MOST_ROWS][WIDTH] = {{0}};
        for (size_t d = 0; d < depth; d++) {
            __builtin_prefetch(right + (d + 64) * WIDTH + first);
#pragma GCC unroll 1 /* Unrolled first, it would be vectorised along `d`. */
            for (int i = 0; i < strip; i++)
                for (int row = 0; row < rows; row++)
                    sums[row][i] += left[row * left_step + d] * right[d * WIDTH + first + i];
        }
        for (int row = 0; row < rows; row++)
            for (int i = 0; i < strip; i++) out[row * out_step + first + i] = sums[row][i];
    }
}

/* For x <= 0, good to one part in 10,000. */
INLINE float exponential(float x) {
    float twos = (x < -60 ? -60 : x) * 1.44269504f;
    int32_t whole = (int32_t)(twos - 0.5f), bits = (whole + 127) << 23;
    float f = twos - whole, power;
    memcpy(&power, &bits, sizeof power);
    return power * (1 + f * (0.6931472f + f * (0.2402265f + f * (0.0555041f + f * 0.0096181f))));
}

INLINE void softmax(float *restrict scores, const float *restrict bias, size_t length) {
    float most = -1e30f, sum = 0;
    for (size_t t = 0; t < length; t++) {
        scores[t] += bias[t];
        most = scores[t] > most ? scores[t] : most;
    }
    for (size_t t = 0; t < length; t++) sum += scores[t] = exponential(scores[t] - most);
    for (size_t t = 0; t < length; t++) scores[t] *= 1 / sum;
}

INLINE void attend_rows(const Attention *a, int rows, int strip) {
    size_t step = a->heads * WIDTH, room = a->room;
    for (size_t head = 0; head < a->heads; head++) {
        float *shares = a->shares + head * MOST_ROWS * room;
        for (size_t t = 0; t < a->length; t += WIDTH)
            multiply(a->queries + head * WIDTH, step, a->keys + (head * room + t) * WIDTH, WIDTH,
                     shares + t, room, rows, strip);
        for (int row = 0; row < rows; row++)
            softmax(shares + row * room, a->bias + row * room, a->length);
        /* A block at a time, so that the later strips find it in the cache. */
        for (int row = 0; row < rows; row++)
            memset(a->out + row * step + head * WIDTH, 0, WIDTH * sizeof(float));
        for (size_t t = 0; t < a->length; t += WIDTH) {
            float part[MOST_ROWS * WIDTH];
            multiply(shares + t, room, a->values + (head * room + t) * WIDTH, WIDTH, part, WIDTH,
                     rows, strip);
            for (int row = 0; row < rows; row++)
                for (int i = 0; i < WIDTH; i++)
                    a->out[row * step + head * WIDTH + i] += part[row * WIDTH + i];
        }
    }
}

INLINE void attend_in_strips(const Attention *a, int strip) {
    if (a->rows == 1) attend_rows(a, 1, strip < 32 ? 2 * strip : WIDTH);
    else if (a->rows == 2) attend_rows(a, 2, strip < 32 ? 2 * strip : WIDTH);
    else if (a->rows == 3) attend_rows(a, 3, strip);
    else attend_rows(a, 4, strip);
}

#if defined(__x86_64__) && defined(__GNUC__)
__attribute__((target("avx512f,avx512bw,fma"))) static void attend_avx512(const Attention *a) {
    attend_in_strips(a, 64);
}

__attribute__((target("avx2,fma"))) static void attend_avx2(const Attention *a) {
    attend_in_strips(a, 16);
}
#endif

/* `widest` is the most bits in a vector, which tests lower to try every path. */
static void attend_all(const Attention *a, int widest) {
#if defined(__x86_64__) && defined(__GNUC__)
    if (widest >= 512 && __builtin_cpu_supports("avx512bw")) return attend_avx512(a);
    if (widest >= 256 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return attend_avx2(a);
#endif
    (void)widest;
    attend_in_strips(a, 16);
}
