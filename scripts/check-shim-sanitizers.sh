#!/usr/bin/env bash
# Runs the shim's tests in a copy of the package whose shim is built under ASan and UBSan.
# Usage: check-shim-sanitizers.sh [VITEST ARGUMENTS], after `npm run build`.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

touch "$work/reports"
cp -a build dist native schemas src test package.json tsconfig.json vitest.config.js "$work"
ln -s "$PWD/node_modules" "$work"

# The runtimes come in as the shim's dependencies, so they follow it into an empty environment.
build() { gcc -shared -fPIC -fsanitize=address,undefined -fno-sanitize-recover=all "$@"; }
build test/shim/programs/sanitizer-hooks.c -DREPORTS="\"$work/reports\"" -Wl,-z,initfirst \
    -o "$work/hooks.so"
gcc -shared -fPIC test/shim/programs/sanitizer-tls.c -o "$work/tls.so"
mapfile -t shim < <(node scripts/native-arguments.mjs capio_posix)
build "${shim[@]}" test/shim/programs/checked-{exec,strings}.c -Wl,--wrap=next_symbol \
    -O1 -fno-builtin -foptimize-sibling-calls \
    -nodefaultlibs -Wl,--no-as-needed "$work/hooks.so" -lasan "$work/tls.so" -lubsan -lc -lgcc \
    -o "$work/build/Release/libcapio_posix.so"

# Signals are left to the programs.
export ASAN_OPTIONS=detect_leaks=0:handle_segv=0:use_sigaltstack=0 UBSAN_OPTIONS=print_stacktrace=1
status=0
# Not with jemalloc: ASan's own start would start it, and it calls the shim before ASan is ready.
[ $# -gt 0 ] || set -- test/shim
set -- "$@" --project main --testNamePattern '^(?!.*jemalloc)'
(cd "$work" && node node_modules/vitest/vitest.mjs run "$@") || status=$?
cat "$work/reports" >&2
[ "$status" = 0 ] && [ ! -s "$work/reports" ]
