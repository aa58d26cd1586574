// Prints the names in a directory, found by the call that is named.
#include "cases.h"

#include <dirent.h>
#include <fts.h>
#include <ftw.h>
#include <glob.h>
#include <stddef.h>
#include <sys/syscall.h>
#include <wordexp.h>

static void print(const char *name) {
    const char *slash = strrchr(name, '/');
    if (name[0] != '.' && strcmp(name, path) != 0)
        puts(slash ? slash + 1 : name);
}

static void print_entries(DIR *directory) {
    for (const struct dirent *entry; (entry = readdir(directory));)
        print(entry->d_name);
}

static void by_readdir(void) {
    DIR *directory = is("fdopendir") ? fdopendir(open(path, O_RDONLY)) : opendir(path);
    CHECK(directory);
    long start = telldir(directory);
    if (is("seekdir") || is("rewinddir")) {
        while (readdir(directory))
            continue;
        is("seekdir") ? seekdir(directory, start) : rewinddir(directory);
    }
    print_entries(directory);
    checked(closedir(directory));
}

static void by_getdents(void) {
    _Alignas(struct dirent64) char entries[BLOCK];
    int fd = checked(open(path, O_RDONLY | O_DIRECTORY)), size = 0;
    while ((size = checked(is("getdents64") ? getdents64(fd, entries, BLOCK)
                                            : syscall(SYS_getdents64, fd, entries, BLOCK))))
        for (int at = 0; at < size; at += ((struct dirent64 *)(entries + at))->d_reclen)
            print(entries + at + offsetof(struct dirent64, d_name));
}

static void by_scandir(void) {
    struct dirent **entries = NULL;
    int count = checked(scandir(path, &entries, NULL, alphasort));
    for (int i = 0; i < count; i++)
        print(entries[i]->d_name);
}

static void by_pattern(void) {
    char pattern[BLOCK];
    glob_t matches = {0};
    wordexp_t words = {0};
    snprintf(pattern, sizeof pattern, "%s/*", path);
    CHECK((is("glob") ? glob(pattern, 0, NULL, &matches) : wordexp(pattern, &words, 0)) == 0);
    for (char **name = is("glob") ? matches.gl_pathv : words.we_wordv; name && *name; name++)
        print(*name);
}

static int visit(const char *name, const struct stat *status, int kind, struct FTW *where) {
    (void)kind;
    (void)where;
    print(name);
    return S_ISREG(status->st_mode) && status->st_size == 0;
}

static void by_fts(void) {
    FTS *walk = fts_open((char *[]){(char *)path, NULL}, FTS_PHYSICAL, NULL);
    CHECK(walk);
    for (const FTSENT *entry; (entry = fts_read(walk));)
        print(entry->fts_path);
}

int main(int argc, char **argv) {
    choose_case(argc, argv);
    if (strstr(chosen_case, "getdents"))
        by_getdents();
    else if (is("scandir"))
        by_scandir();
    else if (is("glob") || is("wordexp"))
        by_pattern();
    else if (is("nftw"))
        CHECK(nftw(path, visit, 4, 0) == 0);
    else if (is("fts"))
        by_fts();
    else
        by_readdir();
}
