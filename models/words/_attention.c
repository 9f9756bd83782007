/* The attention kernel as a Python module. */

#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include "_attention.h"

static PyObject *attend(PyObject *Py_UNUSED(module), PyObject *arguments) {
    Py_buffer queries, keys, values, bias, shares, out;
    Py_ssize_t rows, length;
    int widest = 512;
    if (!PyArg_ParseTuple(arguments, "y*y*y*y*w*w*nn|i", &queries, &keys, &values, &bias, &shares,
                          &out, &rows, &length, &widest))
        return NULL;
    Py_ssize_t row_bytes = MOST_ROWS * sizeof(float);
    Py_ssize_t heads = queries.len / row_bytes / WIDTH, room = bias.len / row_bytes;
    int fits = 0 < rows && rows <= MOST_ROWS && 0 < length && length <= room && !(length % WIDTH) &&
               !(room % WIDTH) && keys.len == heads * room * WIDTH * 2 && values.len == keys.len &&
               shares.len == heads * room * row_bytes && out.len == queries.len;
    if (fits) {
        Attention a = {queries.buf, bias.buf, keys.buf, values.buf, shares.buf, out.buf,
                       rows,        heads,    room,     length};
        Py_BEGIN_ALLOW_THREADS;
        attend_all(&a, widest);
        Py_END_ALLOW_THREADS;
    }
    Py_buffer *all[] = {&queries, &keys, &values, &bias, &shares, &out};
    for (int i = 0; i < 6; i++) PyBuffer_Release(all[i]);
    if (!fits) return PyErr_Format(PyExc_ValueError, "the arrays' sizes do not agree");
    return Py_BuildValue("");
}

static PyMethodDef methods[] = {{"attend", attend, METH_VARARGS, NULL}, {NULL, NULL, 0, NULL}};
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "_attention",
                                    .m_methods = methods};

PyMODINIT_FUNC PyInit__attention(void) { return PyModule_Create(&module); }
