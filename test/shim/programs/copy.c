// Copies one file to another, in ISO C, so that any libc can build it.
#include <stdio.h>

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    FILE *from = fopen(argv[1], "r"), *to = fopen(argv[2], "w");
    if (!from || !to)
        return 1;
    for (int byte; (byte = getc(from)) != EOF;)
        putc(byte, to);
    return ferror(from) || fclose(to) != 0;
}
