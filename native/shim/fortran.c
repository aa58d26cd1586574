#include "fortran.h"

#include <link.h>

// Imported functions and the texts of OPEN's specifiers both lie in the loaded file.
static const char *const telltales[] = {"_gfortran_st_inquire",
                                        "_gfortran_st_backspace",
                                        "_gfortran_fseek",
                                        "_gfortran_stat_",
                                        "_gfortran_lstat_",
                                        "_gfortran_fstat_",
                                        "direct",
                                        "Direct",
                                        "DIRECT",
                                        "append",
                                        "Append",
                                        "APPEND"};

static bool mentions(const struct dl_phdr_info *object, const char *text) {
    for (int i = 0; i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        if (segment->p_type == PT_LOAD && (segment->p_flags & PF_R) &&
            memmem((void *)(object->dlpi_addr + segment->p_vaddr), segment->p_filesz, text,
                   strlen(text)))
            return true;
    }
    return false;
}

static int uses_sizes(struct dl_phdr_info *object, size_t size, void *unused) {
    (void)size;
    (void)unused;
    if (starts_with(base_name(object->dlpi_name), "libgfortran") ||
        strcmp(object->dlpi_name, shim_path()) == 0 || !mentions(object, "_gfortran_st_"))
        return 0;
    for (size_t i = 0; i < COUNT(telltales); i++)
        if (mentions(object, telltales[i]))
            return 1;
    return 0;
}

static int count_loads(struct dl_phdr_info *object, size_t size, void *loads) {
    (void)size;
    *(unsigned long long *)loads = object->dlpi_adds;
    return 1;
}

bool fortran_may_use_sizes(void) {
    // The answer is the low bit, and the rest says how many objects had been loaded.
    static _Atomic unsigned long long known;
    unsigned long long loads = 0;
    dl_iterate_phdr(count_loads, &loads);
    if (known >> 1 != loads)
        known = loads << 1 | (unsigned)dl_iterate_phdr(uses_sizes, NULL);
    return known & 1;
}
