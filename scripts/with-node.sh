#!/usr/bin/env bash
# Runs a command under another Node, from npm and kept in the user's cache.
# Usage: with-node.sh VERSION COMMAND..., such as with-node.sh 24 npm test
set -euo pipefail
[ $# -ge 2 ] || { echo "Usage: $0 VERSION COMMAND..." >&2 && exit 2; }

# What the `node` package installs by a script, with the headers beside the program.
package=node-linux-$(node -p process.arch)
prefix=${XDG_CACHE_HOME:-$HOME/.cache}/capioflow/node-$1
bin=$prefix/node_modules/$package/bin
[ -x "$bin/node" ] || npm install --silent --ignore-scripts --prefix "$prefix" "$package@$1"
PATH=$bin:$PATH exec "${@:2}"
