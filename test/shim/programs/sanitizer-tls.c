// ASan looks for this function of the loader's in the libraries after itself. A program that names
// the loader as a dependency, as Node does, has it before. The size matters only to the leak check.
#include <stddef.h>

void _dl_get_tls_static_info(size_t *size, size_t *alignment) {
    *size = 0;
    *alignment = 16;
}
