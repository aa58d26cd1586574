#!/usr/bin/env bash
# Holds all C to the compiler's warnings and to clang-tidy, and all shell scripts to shellcheck.
set -euo pipefail
cd "$(dirname "$0")/.."

headers=$(node -p 'path.resolve(fs.realpathSync(process.execPath), "../../include/node")')
flags=(-std=c11 -Wall -Wextra -Werror -fno-delete-null-pointer-checks -isystem "$headers")
for directory in $(mpicc --showme:incdirs); do flags+=(-isystem "$directory"); done
each_c_file() { git ls-files -z '*.c' | xargs -0 -P "$(nproc)" -I {} "$@"; }

each_c_file cc "${flags[@]}" -O2 -c {} -o /dev/null
each_c_file clang-tidy --quiet {} -- "${flags[@]}" -fno-caret-diagnostics
git ls-files -z '*.sh' .ci/run | xargs -0 shellcheck
