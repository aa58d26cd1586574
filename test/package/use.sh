#!/bin/sh
# What a user does first, with the commands on PATH. Each writer goes on only once its reader has
# read from the open file, so a run that does not stream fails.
set -eu
SIDE=$(mktemp -d "$PWD/side-XXXXXX")
export SIDE
mkdir "$SIDE/dir"
cd "$SIDE/dir"

cat > capio.json << 'END'
{
  "name": "first",
  "IO_Graph": [
    {
      "name": "writer",
      "output_stream": ["f"],
      "streaming": [{ "name": ["f"], "committed": "on_close", "mode": "no_update" }]
    },
    { "name": "reader", "input_stream": ["f"] }
  ]
}
END
cat > workflow.json << 'END'
{
  "processes": [
    { "name": "writer", "function": "command", "firingLimit": 1, "outs": ["f"],
      "config": { "executor": { "executable": "sh", "args": ["../writer"] } } },
    { "name": "reader", "function": "command", "ins": ["f"],
      "config": { "executor": { "executable": "sh", "args": ["../reader"] } } }
  ],
  "signals": [{ "name": "f" }]
}
END
cat > ../writer << 'END'
{ echo one; timeout 60 cat "$SIDE/read" && echo two; } > f
END
cat > ../reader << 'END'
{ read -r first; : > "$SIDE/read"; echo "$first $(cat)"; } < f > "$SIDE/got"
END
mkfifo ../read

expect_streamed() {
    rm -f f ../got
    "$@"
    [ "$(cat ../got)" = 'one two' ]
}

# As the ranks of a job, all of which may find that nothing is built.
ranks=
for _ in $(seq "${RANKS:-8}"); do
    capio env > /dev/null &
    ranks="$ranks $!"
done
for rank in $ranks; do wait "$rank"; done

expect_streamed capio run capio.json --step 'writer=sh ../writer' --step 'reader=sh ../reader'
expect_streamed hflow run . --jobs 2
capio-server --version
capio_server --version
hflow-recovery-analysis --version
capio doctor
