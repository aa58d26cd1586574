#!/usr/bin/env bash
# Cross-compiles and links the shim and its programs for aarch64, with no warning allowed.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

build() {
    node scripts/native-arguments.mjs "$1" |
        xargs aarch64-linux-gnu-gcc -Werror -Wl,--fatal-warnings,-z,defs -o "$work/$1" "${@:2}"
}
build capio_posix -shared
build capio-hold
build capio-pod
echo 'The shim and its programs build for aarch64.'
