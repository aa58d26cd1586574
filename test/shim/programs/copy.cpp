// Prints the file `f`, or writes $OUT, in the way that is named.
#include <cstdlib>
#include <fstream>
#include <iostream>
#include <string>

static void copy_lines(std::istream &from, std::ostream &&to) {
    for (std::string line; std::getline(from, line);)
        to << line << '\n';
}

int main(int, char **argv) {
    const std::string how = argv[1];
    std::ifstream file;
    if (how != "write" && how != "cin")
        file.open("f");

    if (how == "write")
        copy_lines(std::cin, std::ofstream(std::getenv("OUT")));
    else if (how == "buffer")
        std::cout << file.rdbuf();
    else if (how == "size")
        std::cout << file.seekg(0, std::ios::end).tellg();
    else if (how == "available")
        std::cout << file.rdbuf()->in_avail();
    else
        copy_lines(how == "cin" ? std::cin : file, std::ostream(std::cout.rdbuf()));
}
