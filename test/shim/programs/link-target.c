// Prints where a symbolic link leads, by the call that _FORTIFY_SOURCE substitutes.
#include "cases.h"

ssize_t __readlink_chk(const char *path, char *buffer, size_t count, size_t room);

int main(int argc, char **argv) {
    char target[BLOCK];
    CHECK(argc == 2);
    put(1, target, checked(__readlink_chk(argv[1], target, sizeof target, sizeof target)));
}
