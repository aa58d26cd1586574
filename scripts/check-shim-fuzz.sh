#!/usr/bin/env bash
# Fuzzes the shim's ZMTP parser. Usage: check-shim-fuzz.sh [SECONDS]
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

clang -std=c11 -O1 -g -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
    test/shim/programs/zmtp-fuzzer.c native/shim/zmtp.c -o "$work/fuzzer"
# An input that fails is kept in build/.
mkdir -p build
if ! "$work/fuzzer" -max_total_time="${1:-5}" -artifact_prefix=build/ 2> "$work/log"; then
    cat "$work/log" >&2
    exit 1
fi
tail -n 2 "$work/log"
