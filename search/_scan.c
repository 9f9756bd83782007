/* The scan's inner loop. scan.py holds the reference, which tests keep equal to this. */

#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GNUC__)
#define HAS_AVX2
#include <immintrin.h>
#endif

enum { BLOCK = 4096, KINDS = 64, TABLE = 256, MOST_ROWS = 256 };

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

static advance_fn *fastest(void) {
#ifdef HAS_AVX2
    if (__builtin_cpu_supports("avx2")) return advance_avx2;
#endif
    return advance_plain;
}

/* All rows pass over one block before the next, so the work stays in the first-level cache. */
static void scan_blocks(const uint8_t *best, size_t slots, Row *rows, size_t row_count,
                        uint8_t *out, advance_fn *advance) {
    _Alignas(32) uint8_t phones[BLOCK] = {0}, total[BLOCK];
    for (size_t start = 0; start < slots; start += BLOCK) {
        size_t count = slots - start < BLOCK ? slots - start : BLOCK;
        for (size_t t = 0; t < count; t++) phones[t] = least(best[start + t], KINDS - 1);
        memset(total, 0, BLOCK);
        for (size_t row = 0; row < row_count; row++) advance(rows + row, phones, total);
        memcpy(out + start, total, count);
    }
}

static PyObject *scan(PyObject *Py_UNUSED(module), PyObject *arguments) {
    Py_buffer best, tables, missing, out;
    unsigned char skip, ceiling;
    int plain = 0;
    if (!PyArg_ParseTuple(arguments, "y*y*y*bbw*|p", &best, &tables, &missing, &skip, &ceiling, &out,
                          &plain))
        return NULL;
    int fits = missing.len <= MOST_ROWS && tables.len == missing.len * TABLE && out.len == best.len;
    if (fits) {
        Row rows[MOST_ROWS];
        uint8_t edge = 0;
        for (Py_ssize_t i = 0; i < missing.len; i++) {
            uint8_t cost = ((uint8_t *)missing.buf)[i];
            rows[i] = (Row){(uint8_t *)tables.buf + i * TABLE, cost, skip, ceiling, edge, edge + cost};
            edge = least(edge + cost, ceiling);
        }
        Py_BEGIN_ALLOW_THREADS;
        scan_blocks(best.buf, best.len, rows, missing.len, out.buf, plain ? advance_plain : fastest());
        Py_END_ALLOW_THREADS;
    }
    PyBuffer_Release(&best);
    PyBuffer_Release(&tables);
    PyBuffer_Release(&missing);
    PyBuffer_Release(&out);
    if (!fits) return PyErr_Format(PyExc_ValueError, "the arrays' sizes do not agree");
    return Py_BuildValue("");
}

static PyMethodDef methods[] = {{"scan", scan, METH_VARARGS, NULL}, {NULL, NULL, 0, NULL}};
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "_scan", .m_methods = methods};

PyMODINIT_FUNC PyInit__scan(void) { return PyModule_Create(&module); }
