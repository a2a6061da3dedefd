/* Included ahead of every sanitized kernel.
 *
 * Kernels keep their memory in bytes objects, whose hash field and closing zero would hide a short overrun
 * from AddressSanitizer. Both are poisoned here. Fresh memory also gets a different filling each time, so
 * a result that depends on it differs between two runs.
 */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <sanitizer/asan_interface.h>

__attribute__((no_sanitize("coverage"), noinline, unused))
static PyObject *fenced_bytes(const char *contents, Py_ssize_t size) {
    static unsigned filling;
    PyObject *made = PyBytes_FromStringAndSize(contents, size);
    if (made && !contents && size) {
        char *start = PyBytes_AS_STRING(made);
        filling = filling * 69069 + 1;
        memset(start, filling >> 24, size < 1 << 20 ? size : 1 << 20);
        ASAN_POISON_MEMORY_REGION(start - sizeof(Py_hash_t), sizeof(Py_hash_t));
        ASAN_POISON_MEMORY_REGION(start + size, 1);
    }
    return made;
}
#define PyBytes_FromStringAndSize fenced_bytes

/* Stands in for `aligned` of memory.pxd, and poisons the 64 bytes that its caller had to spare. */
__attribute__((no_sanitize("coverage"), noinline, unused))
static void *fenced_line(PyObject *made) {
    char *start = PyBytes_AS_STRING(made);
    size_t skipped = -(uintptr_t)start % 64;
    ASAN_POISON_MEMORY_REGION(start, skipped);
    ASAN_POISON_MEMORY_REGION(start + PyBytes_GET_SIZE(made) - (64 - skipped), 64 - skipped + 1);
    return start + skipped;
}
