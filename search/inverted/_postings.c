/* The inverted index's kernel as a Python module. postings.py says what the arguments are. */

#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include "_postings.h"

#define COUNT(buffer, type) ((size_t)(buffer).len / sizeof(type))

static PyObject *done_if(int fitted) {
    if (!fitted) return PyErr_Format(PyExc_ValueError, "the arrays' sizes do not agree");
    return Py_BuildValue("");
}

static int parts_fit(const Py_buffer *parts, const Py_buffer *phones) {
    const Part *part = parts->buf;
    for (size_t i = 0; i < COUNT(*parts, Part); i++)
        if (part[i].from < part[i].to && part[i].to + 2ull > (uint64_t)phones->len) return 0;
    return 1;
}

static PyObject *count(PyObject *Py_UNUSED(module), PyObject *arguments) {
    Py_buffer phones, parts, counts;
    unsigned char kinds;
    if (!PyArg_ParseTuple(arguments, "y*y*bw*", &phones, &parts, &kinds, &counts)) return NULL;
    int fits = parts_fit(&parts, &phones);
    if (fits)
        count_keys(phones.buf, parts.buf, COUNT(parts, Part), kinds, counts.buf,
                   COUNT(counts, uint32_t));
    PyBuffer_Release(&phones);
    PyBuffer_Release(&parts);
    PyBuffer_Release(&counts);
    return done_if(fits);
}

static PyObject *append(PyObject *Py_UNUSED(module), PyObject *arguments) {
    Py_buffer phones, parts, writers, out;
    unsigned char kinds;
    unsigned int first_key;
    if (!PyArg_ParseTuple(arguments, "y*y*bIw*w*", &phones, &parts, &kinds, &first_key, &writers,
                          &out))
        return NULL;
    int fits = parts_fit(&parts, &phones);
    Writer *each = writers.buf;
    for (size_t i = 0; i < COUNT(writers, Writer); i++)
        fits &= (each[i].end <= 8ull * out.len) & (each[i].low_bits <= MAX_LOW_BITS);
    if (fits) {
        Py_BEGIN_ALLOW_THREADS;
        write_keys(phones.buf, parts.buf, COUNT(parts, Part), kinds, first_key, each,
                   COUNT(writers, Writer), out.buf);
        Py_END_ALLOW_THREADS;
    }
    PyBuffer_Release(&phones);
    PyBuffer_Release(&parts);
    PyBuffer_Release(&writers);
    PyBuffer_Release(&out);
    return done_if(fits);
}

static PyObject *score(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *lists, *result = NULL;
    Py_buffer trigrams, best;
    Penalties penalties;
    if (!PyArg_ParseTuple(arguments, "O!y*iiw*", &PyTuple_Type, &lists, &trigrams, &penalties.gap,
                          &penalties.shift, &best))
        return NULL;
    size_t count = COUNT(trigrams, Trigram), chunks = COUNT(best, int16_t), opened = 0;
    const Trigram *each = trigrams.buf;
    Reader *readers = PyMem_Malloc(count * sizeof(Reader));
    Cell *cells = PyMem_Calloc(CELLS, sizeof(Cell));
    for (; readers && cells && opened < count; opened++) {
        PyObject *list = PyTuple_GetItem(lists, each[opened].list);
        char *bytes;
        Py_ssize_t size;
        if (!list || PyBytes_AsStringAndSize(list, &bytes, &size)) break;
        readers[opened] = reader_of((const uint8_t *)bytes, size);
    }
    if (!readers || !cells) {
        PyErr_NoMemory();
    } else if (opened == count && (result = done_if(chunks < 1 << (30 - CHUNK_BITS)))) {
        Py_BEGIN_ALLOW_THREADS;
        chain(each, readers, count, penalties, cells, best.buf, chunks);
        Py_END_ALLOW_THREADS;
    }
    PyMem_Free(readers);
    PyMem_Free(cells);
    PyBuffer_Release(&trigrams);
    PyBuffer_Release(&best);
    return result;
}

/* As ChunkReader.firm_phones, without a branch for each faint slot. */
static PyObject *firm_phones(PyObject *Py_UNUSED(module), PyObject *arguments) {
    Py_buffer best, numbers;
    if (!PyArg_ParseTuple(arguments, "y*y*", &best, &numbers)) return NULL;
    const uint8_t *stored = best.buf, *table = numbers.buf;
    char firm[1 << CHUNK_BITS];
    size_t count = 0, size = best.len < (Py_ssize_t)sizeof firm ? (size_t)best.len : sizeof firm;
    for (size_t at = 0; numbers.len == 256 && at < size; at++) {
        firm[count] = table[stored[at]];
        count += stored[at] < 0x80;
    }
    PyBuffer_Release(&best);
    PyBuffer_Release(&numbers);
    return PyBytes_FromStringAndSize(firm, count);
}

static PyMethodDef methods[] = {
    {"count", count, METH_VARARGS, NULL},
    {"append", append, METH_VARARGS, NULL},
    {"score", score, METH_VARARGS, NULL},
    {"firm_phones", firm_phones, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "_postings",
                                    .m_methods = methods};

PyMODINIT_FUNC PyInit__postings(void) { return PyModule_Create(&module); }
