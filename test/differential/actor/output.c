// The calls that write patterns are made of. One output is open at a time.
#include "actor.h"

#include <inttypes.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>

static int fd = -1;
static FILE *stream;
static char *mapping;
static size_t mapped;
// Counts the writes, so that no two are alike.
static uint64_t serial;
// A child has failed, so the rest of this output is left out.
static bool abandoned;
static char buffer[1 << 19];

static const char *invent(long length) {
    must(length <= (long)sizeof buffer, "the write is too large");
    serial++;
    uint64_t state = digest(knowledge, &serial, sizeof serial);
    for (long i = 0; i < length; i++) {
        state = state * 6364136223846793005 + 1442695040888963407;
        buffer[i] = (char)(state >> 56);
    }
    return buffer;
}

int output_descriptor(void) {
    return fd;
}

void put(const void *bytes, size_t length) {
    if (stream)
        must(fwrite(bytes, 1, length, stream) == length, "fwrite");
    else if (!abandoned)
        must(write(fd, bytes, length) == (ssize_t)length, "write");
}

static void write_blocks(long length, long block) {
    const char *bytes = invent(length);
    for (long done = 0; done < length; done += block)
        put(bytes + done, length - done < block ? length - done : block);
}

// The letters: + to read as well, t to truncate, a to append.
static void open_output(const char *path, const char *letters) {
    int flags = O_CREAT | (strchr(letters, '+') ? O_RDWR : O_WRONLY) |
                (strchr(letters, 't') ? O_TRUNC : 0) | (strchr(letters, 'a') ? O_APPEND : 0);
    fd = open(path, flags, 0644);
    must(fd >= 0, path);
}

static void close_output(void) {
    must((stream ? fclose(stream) : close(fd)) == 0, "close");
    stream = NULL;
    fd = -1;
    abandoned = false;
}

static void move_descriptor(void) {
    int copy = fcntl(fd, F_DUPFD, 0);
    must(copy >= 0 && close(fd) == 0, "dup");
    fd = copy;
}

static _Noreturn void be_child(const char *const *word) {
    bool fails = word[4][0] != '\0';
    long length = fails ? (number(word[2]) + 1) / 2 : number(word[2]);
    if (is(word[1], "exec")) {
        char inherit[80], writing[80], ending[80];
        snprintf(inherit, sizeof inherit, "inherit %d %" PRIx64, fd, knowledge + serial);
        snprintf(writing, sizeof writing, "write %ld %s", length, word[3]);
        snprintf(ending, sizeof ending, "die %s", word[4]);
        execl("/proc/self/exe", "actor", inherit, writing, ending, NULL);
        must(false, "exec");
    }
    if (is(word[1], "background"))
        usleep(10000);
    write_blocks(length, number(word[3]));
    die(word[4]);
    _exit(0);
}

// child fork|exec|background LENGTH BLOCK [DEATH [unnoticed]]; one that dies writes half.
static void write_in_child(const char *const *word) {
    pid_t child = fork();
    must(child >= 0, "fork");
    if (child == 0)
        be_child(word);
    serial++;
    if (is(word[1], "background"))
        return;
    int status = 0;
    must(waitpid(child, &status, 0) == child, "waitpid");
    abandoned = status != 0;
    if (status == 0 || is(word[5], "unnoticed"))
        return;
    close_output();
    exit(1);
}

static bool play_mapping(const char *const *word) {
    if (is(word[0], "map")) {
        mapped = number(word[1]);
        mapping = mmap(NULL, mapped, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
        must(mapping != MAP_FAILED, "mmap");
    } else if (is(word[0], "store") && mapping) {
        memcpy(mapping + number(word[1]), invent(number(word[2])), number(word[2]));
    } else if (is(word[0], "unmap")) {
        must(munmap(mapping, mapped) == 0, "munmap");
    } else {
        return false;
    }
    return true;
}

bool play_output(const struct operation *operation) {
    const char *const *word = operation->word;
    long first = number(word[1]), second = number(word[2]);
    if (is(word[0], "open")) {
        open_output(word[1], word[2]);
    } else if (is(word[0], "fopen")) {
        stream = fopen(word[1], word[2]);
        must(stream != NULL, word[1]);
    } else if (is(word[0], "inherit")) {
        fd = (int)first;
        knowledge = strtoull(word[2], NULL, 16);
    } else if (is(word[0], "write")) {
        write_blocks(first, second);
    } else if (is(word[0], "pwrite")) {
        must(pwrite(fd, invent(second), second, first) == second, "pwrite");
    } else if (is(word[0], "seek")) {
        must(stream ? fseek(stream, first, SEEK_SET) == 0 : lseek(fd, first, SEEK_SET) >= 0,
             "seek");
    } else if (is(word[0], "flush")) {
        must(fflush(stream) == 0, "fflush");
    } else if (is(word[0], "truncate")) {
        must(ftruncate(fd, first) == 0, "ftruncate");
    } else if (is(word[0], "allocate")) {
        errno = posix_fallocate(fd, 0, first);
        must(errno == 0, "fallocate");
    } else if (is(word[0], "dup")) {
        move_descriptor();
    } else if (is(word[0], "child")) {
        write_in_child(word);
    } else if (is(word[0], "close")) {
        close_output();
    } else if (is(word[0], "rename")) {
        must(rename(word[1], word[2]) == 0, "rename");
    } else if (is(word[0], "mkdir")) {
        must(mkdir(word[1], 0755) == 0 || errno == EEXIST, "mkdir");
    } else {
        return play_mapping(word);
    }
    return true;
}
