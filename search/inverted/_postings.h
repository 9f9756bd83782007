/* Writing and reading the lists of the inverted index (see docs/format.md), free of Python.
   tests/search/inverted/reference.py does the same in plain Python. */

#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum { CHUNK_BITS = 11, BLOCK_BITS = 17, CELL_BITS = 3, MAX_SHIFT = 4, MAX_ROWS = 256 };
enum { CELLS = 1 << (BLOCK_BITS - CELL_BITS), MAX_SCORE = 16000, MAX_LOW_BITS = 30 };
/* A match whose first row is this near its chunk's first position may start in the lead-in. */
enum { NEAR_START = 32 + MAX_SHIFT, SURE_BITS = 56 };

/* The offsets in a bundle at which one chunk's trigrams start, and the first one's position. */
typedef struct {
    uint32_t from, to, position;
} Part;

/* A list that is being written: its next and its end bit in the buffer, and its last position. */
typedef struct {
    uint32_t bit, end, last, low_bits;
} Writer;

static inline uint32_t key_at(const uint8_t *phones, uint32_t kinds) {
    return (phones[0] * kinds + phones[1]) * kinds + phones[2];
}

static void count_keys(const uint8_t *phones, const Part *parts, size_t part_count, uint32_t kinds,
                       uint32_t *counts, size_t keys) {
    for (const Part *part = parts; part < parts + part_count; part++)
        for (uint32_t at = part->from; at < part->to; at++) {
            uint32_t key = key_at(phones + at, kinds);
            if (key < keys) counts[key]++;
        }
}

/* A Rice code of the step from the last position: its high part as zeros, a one, its low bits. */
static inline void write_position(Writer *writer, uint32_t position, uint8_t *out) {
    uint32_t step = position - writer->last, low_bits = writer->low_bits;
    uint64_t bit = (uint64_t)writer->bit + (step >> low_bits);
    if (bit + 1 + low_bits > writer->end) return;
    uint64_t code = ((uint64_t)(step & ((1u << low_bits) - 1)) << 1 | 1) << (bit & 7);
    for (uint8_t *byte = out + (bit >> 3); code; code >>= 8) *byte++ |= (uint8_t)code;
    writer->bit = bit + 1 + low_bits;
    writer->last = position;
}

static void write_keys(const uint8_t *phones, const Part *parts, size_t part_count, uint32_t kinds,
                       uint32_t first_key, Writer *writers, size_t keys, uint8_t *out) {
    for (const Part *part = parts; part < parts + part_count; part++) {
        const uint32_t to = part->to, origin = part->position - part->from;
        for (uint32_t at = part->from; at < to; at++) {
            uint32_t index = key_at(phones + at, kinds) - first_key;
            if (index < keys) write_position(writers + index, origin + at, out);
        }
    }
}

/* A list that is being read. It is at its end when `position` is UINT32_MAX. */
typedef struct {
    const uint8_t *bytes;
    size_t size, bit;
    uint32_t low_bits, position;
} Reader;

/* At least SURE_BITS from the reader's bit on, with zeros past the end. */
static inline uint64_t peek(const Reader *reader) {
    size_t at = reader->bit >> 3;
    uint64_t word = 0;
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
    if (at + sizeof word <= reader->size) {
        memcpy(&word, reader->bytes + at, sizeof word);
        return word >> (reader->bit & 7);
    }
#endif
    for (size_t i = 0; i < sizeof word && at + i < reader->size; i++)
        word |= (uint64_t)reader->bytes[at + i] << 8 * i;
    return word >> (reader->bit & 7);
}

static inline void read_position(Reader *reader) {
    uint64_t word, high = 0;
    for (; !(word = peek(reader)); high += SURE_BITS, reader->bit += SURE_BITS)
        if (reader->bit >> 3 >= reader->size) {
            reader->position = UINT32_MAX;
            return;
        }
    uint32_t zeros = __builtin_ctzll(word), low_bits = reader->low_bits;
    reader->bit += zeros + 1;
    word = zeros + 1 + low_bits <= SURE_BITS ? word >> zeros >> 1 : peek(reader);
    reader->bit += low_bits;
    uint64_t next = reader->position + ((high + zeros) << low_bits | (word & ((1u << low_bits) - 1)));
    reader->position = next < UINT32_MAX ? next : UINT32_MAX;
}

static Reader reader_of(const uint8_t *bytes, size_t size) {
    Reader reader = {bytes, size, 8, size ? bytes[0] : 0, 0};
    if (reader.low_bits > MAX_LOW_BITS) reader.size = reader.low_bits = 0;
    read_position(&reader);
    return reader;
}

/* A trigram that may be heard at a row of the query. `gains` are for adding one, two or three new
   phones to a chain, and `ending` is added to a chain that stops here. */
typedef struct {
    int16_t list, row, gains[3], ending;
} Trigram;

/* The best chain that lately ended on one of a few neighbouring diagonals. */
typedef struct {
    int32_t diagonal;
    int16_t score, row;
} Cell;

typedef struct {
    int gap, shift;
} Penalties;

static inline int extended(const Cell *cell, const Trigram *trigram, int32_t diagonal,
                           Penalties penalties, int score) {
    int32_t shift = diagonal - cell->diagonal;
    if ((uint32_t)(shift + MAX_SHIFT) > 2 * MAX_SHIFT) return score;
    int rows = trigram->row - cell->row, fresh = shift < 0 ? rows + shift : rows;
    if (fresh < 1) return score;
    int total = cell->score + trigram->gains[fresh < 3 ? fresh - 1 : 2];
    if (shift || rows > 3) total -= penalties.gap + penalties.shift * (shift < 0 ? -shift : shift);
    return total < score ? score : total < MAX_SCORE ? total : MAX_SCORE;
}

/* Sparse DP: join the trigrams that are heard in the query's order, on nearly one diagonal. A
   chunk's entry in `best` is twice its best chain's score, plus one if that is near its start.
   The trigrams are in the order of their rows. All pass over one block of positions before the
   next, so that `cells` stays in the cache. It starts as zeros. */
static void chain(const Trigram *trigrams, Reader *readers, size_t count, Penalties penalties,
                  Cell *cells, int16_t *best, size_t chunks) {
    const uint32_t limit = chunks << CHUNK_BITS;
    for (uint32_t end = 0; end < limit;) {
        end = limit - end > 1 << BLOCK_BITS ? end + (1 << BLOCK_BITS) : limit;
        for (size_t i = 0; i < count; i++) {
            if (readers[i].position >= end) continue;
            const Trigram trigram = trigrams[i];
            Reader reader = readers[i];
            for (; reader.position < end; read_position(&reader)) {
                int32_t diagonal = reader.position + 2 * MAX_ROWS - trigram.row;
                uint32_t lower = (diagonal - MAX_SHIFT) >> CELL_BITS;
                int score = trigram.gains[2];
                score = extended(cells + lower % CELLS, &trigram, diagonal, penalties, score);
                score = extended(cells + (lower + 1) % CELLS, &trigram, diagonal, penalties, score);
                Cell *own = cells + (uint32_t)(diagonal >> CELL_BITS) % CELLS;
                if (own->diagonal >> CELL_BITS != diagonal >> CELL_BITS ||
                    score > own->score - penalties.shift)
                    *own = (Cell){diagonal, score, trigram.row};
                int slot = reader.position & ((1 << CHUNK_BITS) - 1);
                int16_t *entry = best + (reader.position >> CHUNK_BITS);
                score = 2 * (score + trigram.ending) + (slot - trigram.row < NEAR_START);
                *entry = score > *entry ? score : *entry;
            }
            readers[i] = reader;
        }
    }
}
