// A library whose constructor, with the loader's lock held, waits for a thread that uses a file.
#include "cases.h"

#include <pthread.h>

static void *look(void *unused) {
    checked(access("/etc/passwd", R_OK));
    return unused;
}

__attribute__((constructor)) static void start(void) {
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, look, NULL) == 0);
    pthread_join(thread, NULL);
}

#ifndef VERSION
#define VERSION "old"
#endif

const char *version(void) {
    return VERSION;
}

void print_file(const char *name) {
    copy_all(checked(open(name, O_RDONLY)), 1);
}
