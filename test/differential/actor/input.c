// The read patterns. Each input ends in one line on stdout:
// "STEP input ID saw DIGEST BYTES" or "STEP input ID error ERRNO".
#include "actor.h"

#include <dirent.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <limits.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/uio.h>

struct reading {
    const char *how;
    size_t block;
    // Whether each block goes on to the open output as it comes.
    bool relays;
    uint64_t hash;
    long bytes;
};

static char buffer[1 << 17];
// Carries on after an error and exits 0, as many scripts do.
static bool careless;

static void see(struct reading *reading, const void *bytes, size_t length) {
    reading->hash = digest(reading->hash, bytes, length);
    reading->bytes += (long)length;
    if (reading->relays)
        put(bytes, length);
}

static void see_number(struct reading *reading, long value) {
    reading->hash = digest(reading->hash, &value, sizeof value);
}

static ssize_t next_block(const struct reading *reading, int fd, off_t offset) {
    size_t half = reading->block / 2;
    struct iovec parts[] = {{buffer, half}, {buffer + half, reading->block - half}};
    if (is(reading->how, "pread"))
        return pread(fd, buffer, reading->block, offset);
    return is(reading->how, "readv") ? readv(fd, parts, 2) : read(fd, buffer, reading->block);
}

// Counts are part of the digest, since a read waits for its full count or the commit.
static bool by_blocks(struct reading *reading, int fd) {
    for (off_t offset = 0;;) {
        ssize_t count = next_block(reading, fd, offset);
        if (count <= 0)
            return count == 0;
        see_number(reading, count);
        see(reading, buffer, count);
        offset += count;
        if (is(reading->how, "head"))
            return true;
        if (is(reading->how, "skip") && lseek(fd, (off_t)reading->block, SEEK_CUR) < 0)
            return false;
    }
}

static bool by_mapping(struct reading *reading, int fd) {
    struct stat status;
    if (fstat(fd, &status) != 0)
        return false;
    if (status.st_size == 0)
        return true;
    void *bytes = mmap(NULL, status.st_size, PROT_READ, MAP_SHARED, fd, 0);
    if (bytes == MAP_FAILED)
        return false;
    see(reading, bytes, status.st_size);
    return munmap(bytes, status.st_size) == 0;
}

static bool by_tail(struct reading *reading, int fd) {
    off_t size = lseek(fd, 0, SEEK_END), block = (off_t)reading->block;
    see_number(reading, size);
    return size >= 0 && lseek(fd, size > block ? size - block : 0, SEEK_SET) >= 0 &&
           by_blocks(reading, fd);
}

// The kernel may copy less than it is asked to, so here the counts are left out.
static bool by_copy(struct reading *reading, int fd) {
    static int scratch = -1;
    if (scratch < 0) {
        char name[] = "../copy-XXXXXX";
        scratch = mkstemp(name);
        must(scratch >= 0, "mkstemp");
    }
    int target = reading->relays ? output_descriptor() : scratch;
    reading->relays = false;
    for (;;) {
        off_t start = lseek(target, 0, SEEK_CUR);
        ssize_t count = copy_file_range(fd, NULL, target, NULL, reading->block, 0);
        if (count <= 0)
            return count == 0;
        must(pread(target, buffer, count, start) == count, "pread of the copy");
        see(reading, buffer, count);
    }
}

static bool by_stdio(struct reading *reading, const char *path) {
    FILE *stream = fopen(path, "r");
    if (!stream)
        return false;
    while (!feof(stream) && !ferror(stream)) {
        size_t count = fread(buffer, 1, reading->block, stream);
        if (!ferror(stream))
            see(reading, buffer, count);
    }
    int error = ferror(stream) ? errno : 0;
    fclose(stream);
    errno = error;
    return error == 0;
}

static bool read_file(struct reading *reading, const char *path) {
    const char *how = reading->how;
    if (is(how, "stdio"))
        return by_stdio(reading, path);
    if (is(how, "stat")) {
        struct stat status;
        if (stat(path, &status) != 0)
            return false;
        see_number(reading, status.st_size);
    }
    int fd = open(path, is(how, "read-write") ? O_RDWR : O_RDONLY);
    if (fd < 0)
        return false;
    bool ok = is(how, "mmap")   ? by_mapping(reading, fd)
              : is(how, "tail") ? by_tail(reading, fd)
              : is(how, "copy") ? by_copy(reading, fd)
                                : by_blocks(reading, fd);
    int error = errno;
    close(fd);
    errno = error;
    return ok;
}

// The entries' digests are summed, because a listing has no order.
static bool read_listed(struct reading *total, const char *directory, const char *pattern) {
    DIR *listing = opendir(directory);
    if (!listing)
        return false;
    for (;;) {
        errno = 0;
        const struct dirent *entry = readdir(listing);
        if (!entry)
            break;
        if (fnmatch(pattern, entry->d_name, FNM_PERIOD) != 0)
            continue;
        char path[PATH_MAX];
        snprintf(path, sizeof path, "%s/%s", directory, entry->d_name);
        struct reading one = {total->how, total->block, false, digest(1, path, strlen(path)), 0};
        if (!is(one.how, "names") && !read_file(&one, path))
            break;
        total->hash += one.hash;
        total->bytes += one.bytes;
    }
    int error = errno;
    closedir(listing);
    errno = error;
    return error == 0;
}

// read|relay ID HOW BLOCK PATH, or list ID HOW BLOCK DIRECTORY PATTERN
bool play_input(const struct operation *operation) {
    const char *const *word = operation->word;
    if (is(word[0], "careless")) {
        careless = true;
        return true;
    }
    if (!is(word[0], "read") && !is(word[0], "relay") && !is(word[0], "list"))
        return false;
    struct reading reading = {word[2], number(word[3]), is(word[0], "relay"), 1, 0};
    must(reading.block <= sizeof buffer, "the block is too large");
    bool ok = is(word[0], "list") ? read_listed(&reading, word[4], word[5])
                                  : read_file(&reading, word[4]);
    // A program acts on a missing file as it does on bytes, so that must match the batch run too.
    if (ok || errno == ENOENT) {
        dprintf(STDOUT_FILENO, "%s input %s saw %016" PRIx64 " %ld%s\n", program_invocation_name,
                word[1], reading.hash, reading.bytes, ok ? "" : " missing");
    } else {
        dprintf(STDOUT_FILENO, "%s input %s error %d\n", program_invocation_name, word[1], errno);
        if (!careless)
            exit(1);
    }
    knowledge = digest(knowledge, &reading.hash, sizeof reading.hash);
    return true;
}
