#!/bin/sh
# Runs its arguments once all daemons have joined, and then stops those, since they serve one run.
# Kubernetes starts them again for the next. Without the wait, hflow would start a daemon of its own.
set -u

says() { printf '%s\n' "$state" | grep -Eq "$1"; }

deadline=$(($(date +%s) + 600))
until state=$(capio status 2>&1) && ! says 'yet to join$|^node [^ ]+: '; do
    if [ "$(date +%s)" -ge "$deadline" ]; then
        printf '%s\n' "$state" 'the daemons have not all joined; see the pods of StatefulSet capio' >&2
        exit 1
    fi
    sleep 1
done

# They are another run's, so hflow will refuse them, and they must not be stopped.
says '^step \(hflow\):' && exec "$@"

"$@" &
run=$!
trap 'kill "$run"; wait "$run"' TERM
wait "$run"
status=$?
capio stop
exit "$status"
