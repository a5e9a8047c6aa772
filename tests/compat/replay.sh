# shellcheck shell=bash
# Goes ahead of the commands of a page, so that the replay ends at the first that fails.
set -euxo pipefail

# Each `&` on the page is followed by a call of this.
started=()
remember() {
    started+=("$!")
}

# Unlike the shell's own, this checks the exit status of every background command.
wait() {
    local pid
    for pid in "${started[@]}"; do builtin wait "$pid"; done
    started=()
}

# Waits until FILE has a line with TEXT. The test's own deadline bounds it.
await() {
    until grep -qs "$2" "$1"; do sleep 0.02; done 2>/dev/null
}

# Runs a command that goes on until it is interrupted, and does that once it has printed TEXT.
interrupt_after() {
    "${@:2}" >interrupted.txt &
    local pid=$!
    await interrupted.txt "$1"
    kill -INT "$pid"
    builtin wait "$pid"
}

# Ends what the page left running.
finish() {
    if [ "${#started[@]}" -gt 0 ]; then kill "${started[@]}"; fi
    wait
}

trap 'jobs -p | xargs -r kill -KILL 2>/dev/null || true' EXIT
