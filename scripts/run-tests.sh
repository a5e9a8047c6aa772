#!/bin/sh
# Runs test programs side by side, prints each one's output in one piece, and fails if any fails.
set -u
if [ "${1:-}" = --one ]; then
    began=$(date +%s)
    timeout 600 "$2" >"$2.log" 2>&1
    status=$?
    echo "== $2: exit status $status after $(($(date +%s) - began)) s" >>"$2.log"
    [ "$status" -eq 0 ] || echo "[  FAILED  ] $2" >>"$2.log"
    flock "$0" grep -v '^\[ RUN      \]' "$2.log"
    [ "$status" -eq 0 ]
    exit
fi

# Cluster tests mostly wait, so run one more than there are cores.
printf '%s\n' "$@" | xargs -r -n 1 -P "$(($(nproc) + 1))" "$0" --one
status=$?
count() {
    pattern=$1
    shift
    for program; do cat "$program.log"; done | grep "$pattern" | sort -u | wc -l
}
echo "$(count '^\[       OK \]' "$@") passed, $(count '^\[  FAILED  \] .*/' "$@") failed," \
    "$(count '^\[  SKIPPED \] [a-z]' "$@") skipped"
[ "$status" -eq 0 ]
