// Python as Conda and most module systems have it: a small program over libpython.
int Py_BytesMain(int argc, char **argv);

int main(int argc, char **argv) {
    return Py_BytesMain(argc, argv);
}
