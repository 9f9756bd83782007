/* The scan's kernel as a Python module. */

#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include "_scan.h"

static PyObject *done_if(int fitted) {
    if (!fitted) return PyErr_Format(PyExc_ValueError, "the arrays' sizes do not agree");
    return Py_BuildValue("");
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
        Py_BEGIN_ALLOW_THREADS;
        scan_blocks(best.buf, best.len, tables.buf, missing.buf, missing.len, skip, ceiling, out.buf,
                    plain ? advance_plain : fastest().advance);
        Py_END_ALLOW_THREADS;
    }
    PyBuffer_Release(&best);
    PyBuffer_Release(&tables);
    PyBuffer_Release(&missing);
    PyBuffer_Release(&out);
    return done_if(fits);
}

static PyObject *keep_lowest(PyObject *Py_UNUSED(module), PyObject *arguments) {
    Py_buffer totals, heap;
    long long order;
    if (!PyArg_ParseTuple(arguments, "y*Lw*", &totals, &order, &heap)) return NULL;
    int fits = heap.len > 0 && heap.len % sizeof(int64_t) == 0;
    if (fits) keep_low_points(totals.buf, totals.len, order, heap.buf, heap.len / sizeof(int64_t));
    PyBuffer_Release(&totals);
    PyBuffer_Release(&heap);
    return done_if(fits);
}

static PyObject *path(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(arguments)) {
    return PyUnicode_FromString(fastest().name);
}

static PyMethodDef methods[] = {
    {"scan", scan, METH_VARARGS, NULL},
    {"keep_lowest", keep_lowest, METH_VARARGS, NULL},
    {"path", path, METH_NOARGS, NULL},
    {NULL, NULL, 0, NULL},
};
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "_scan", .m_methods = methods};

PyMODINIT_FUNC PyInit__scan(void) { return PyModule_Create(&module); }
