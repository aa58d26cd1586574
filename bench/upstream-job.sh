#!/bin/sh
# Runs a workflow under upstream CAPIO, as the first process of bench/upstream.mjs's namespaces.
#
#   upstream-job.sh SERVER LIBRARY [STEP COMMAND]...
#
# The current directory has capio.json, and gets the server's log and its peak resident KiB.
set -eu
server=$1 library=$2
shift 2
[ $$ = 1 ] || { echo 'upstream runs only in namespaces of its own' >&2 && exit 1; }
mount -t tmpfs -o size=50% tmpfs /dev/shm

: >server.log
"$server" -c capio.json -r "$CAPIO_DIR" >>server.log 2>&1 &
daemon=$!
until grep -q 'successfully started' server.log; do
    kill -0 $daemon 2>/dev/null || { tail -n 3 server.log >&2 && exit 1; }
    sleep 0.01
done

# Upstream leaves the readers of a failed step waiting.
trap 'exit 1' USR1
step() {
    env -C "$CAPIO_DIR" CAPIO_APP_NAME="$1" LD_PRELOAD="$library" sh -c "$2" && return
    echo "step $1 ended with $?" >&2
    kill -USR1 $$
    return 1
}
steps=
while [ $# -gt 0 ]; do
    step "$1" "$2" &
    steps="$steps $!"
    shift 2
done
for pid in $steps; do wait "$pid"; done
awk '/^VmHWM/ { print $2 }' /proc/$daemon/status >peak
