// Uses plugin.c: as a library that it is linked against, or one that binds to libc first.
#include "cases.h"

#include <dlfcn.h>

__attribute__((weak)) const char *version(void);

int main(int argc, char **argv) {
    choose_case(argc, argv);
    if (is("linked"))
        return puts(version()) < 0;
    void *plugin = is("dlmopen") ? dlmopen(LM_ID_NEWLM, path, RTLD_NOW)
                                 : dlopen(path, RTLD_NOW | (is("deepbind") ? RTLD_DEEPBIND : 0));
    CHECK(plugin);
    ((void (*)(const char *))dlsym(plugin, "print_file"))("f");
}
