#!/bin/bash
#SBATCH --job-name=curvet
#SBATCH --ntasks=4
#SBATCH --time=1:00:00
#
# One fit: a server on this node, and a worker in every task, among which it deals out the rows.
#   sbatch -n 8 curvet.sbatch [SERVER OPTIONS] -- [WORKER OPTIONS] DATA...
# Without Slurm, name the launcher and the number of tasks that it starts:
#   CURVET_LAUNCHER='mpirun -n 8' CURVET_WORKERS=8 ./curvet.sbatch -o model.json -- data.svm
# Every node must see curvet, the data and the working directory at the same paths.
set -euo pipefail
fail() {
    echo "curvet.sbatch: $*" >&2
    exit 2
}
curvet=$(command -v "${CURVET_PROGRAM:-curvet}") || fail "cannot find curvet; set CURVET_PROGRAM"
tasks=${CURVET_WORKERS:-${SLURM_NTASKS:-}}
[ -n "$tasks" ] || fail "outside sbatch, set CURVET_LAUNCHER and CURVET_WORKERS"
srun="srun --kill-on-bad-exit --ntasks $tasks --cpus-per-task ${SLURM_CPUS_PER_TASK:-1}"
read -ra launcher <<<"${CURVET_LAUNCHER:-$srun}"
options=()
while [ $# -gt 0 ] && [ "$1" != -- ]; do options+=("$1") && shift; done
[ $# -gt 1 ] || fail "the arguments are [SERVER OPTIONS] -- [WORKER OPTIONS] DATA..."
shift

nodes=${SLURM_JOB_NUM_NODES:-1}
per_node=${SLURM_NTASKS_PER_NODE:-$(((tasks + nodes - 1) / nodes))}
granted=$((${SLURM_MEM_PER_NODE:-0} / per_node)) # MiB for each task; 0 if Slurm names no amount
[ -z "${SLURM_MEM_PER_CPU:-}" ] || granted=$((SLURM_MEM_PER_CPU * ${SLURM_CPUS_PER_TASK:-1}))

# Dynamic shards turn the small-cell rules off. Workers get fixed parts if any rule is asked for,
# for strata and clusters, and if each would have to hold the whole of a file that may be too large.
# CURVET_SHARD overrides the choice.
choose_shard() {
    local word bytes=0 room=$granted whole=${CURVET_FORMULA:-}${CURVET_WHERE:-}${CURVET_ROWS_OF:-}
    for word in "$@"; do [ ! -f "$word" ] || bytes=$((bytes + $(stat -Lc %s -- "$word"))); done
    [ "$room" -gt 0 ] || room=$(($(awk '/^MemTotal/ { print int($2 / 1024) }' /proc/meminfo) / per_node))
    local fixed='--(min-rows|audit|columns|roster|config)|Surv *\(|cox|cluster:|\.(gz|bz2|xz|zst)( |$)'
    local rules=${CURVET_MIN_ROWS:-}${CURVET_AUDIT:-}${CURVET_COLUMNS:-}${CURVET_ROSTER:-}${CURVET_CONFIG:-}
    [[ ! "${options[*]}${CURVET_WEIGHT:+ --weight}" =~ --(formula|where|rows-of|weight) ]] || whole=yes
    [[ ! "$*" =~ \.[ct]sv( |$) || "$*${CURVET_LABEL:+ --label}" =~ --label ]] || whole=yes
    # A table and its design matrix together can take several times the size of their text.
    if [[ -n "$rules" || (-n "$whole" && $((8 * bytes >> 20)) -ge $room) ]] ||
        [[ "${options[*]} $* ${CURVET_FORMULA:-} ${CURVET_LOSS:-} ${CURVET_VCOV:-}" =~ $fixed ]]; then
        echo "auto/$tasks"
    else
        echo dynamic
    fi
}
shard=${CURVET_SHARD:-$(choose_shard "$@")}

# The tasks on a node share its memory, or the job's cgroup, and on one node the server does too.
if [ "$shard" = dynamic ] && [ -z "${CURVET_MEMORY:-}" ]; then
    export CURVET_MEMORY=1/$((per_node + 1))
    [ "$granted" -eq 0 ] || CURVET_MEMORY=$((granted * 7 / 8))Mi
fi

# Others share the cluster's network, so the job makes keys of its own, which end with it.
job=$(mktemp -d "$PWD/.curvet-job.XXXXXX")
trap 'jobs -p | xargs -r kill 2>/dev/null || true; wait; rm -rf "$job"' EXIT
trap 'exit 143' INT TERM
mkdir "$job/workers"
"$curvet" keygen --quiet "$job/server" >/dev/null
for ((rank = 0; rank < tasks; rank++)); do
    "$curvet" keygen --quiet "$job/workers/rank-$rank" >/dev/null
done
# mpirun does not carry variables to other nodes.
for name in "${!CURVET_@}"; do declare -p "$name"; done >"$job/environment"

# The system picks the port, and the log tells which.
: >"$job/log"
"$curvet" server --listen "${CURVET_LISTEN:-tcp://*:0}" --workers "$tasks" --once \
    --key "$job/server.key" --allow "$job/workers" "${options[@]}" --quiet=false 2>"$job/log" &
server=$!
tail -n +1 -s 0.2 -f --pid "$server" "$job/log" >&2 &
follower=$!
until port=$(grep -om 1 'listening on tcp://[^,]*' "$job/log"); do
    kill -0 "$server" 2>/dev/null || { wait "$follower" "$server"; exit; }
    sleep 0.1
done

# A key is bound to a name, so each task picks the key of its rank.
# shellcheck disable=SC2016 # The task's shell expands these.
task='. "$0/environment"
    rank=${OMPI_COMM_WORLD_RANK:-${PMI_RANK:-$SLURM_PROCID}}
    exec "$@" --key "$0/workers/rank-$rank.key"'
"${launcher[@]}" bash -c "$task" "$job" "$curvet" worker --quiet --shard "$shard" \
    --server "tcp://${CURVET_HOST:-$(hostname)}:${port##*:}" --server-key "$job/server.pub" \
    --server-timeout 300 "$@" &

# The server's status is the job's, unless it is left waiting for workers that have failed.
status=0
wait $! || status=$?
[ "$status" -eq 0 ] || timeout 5 tail -s 0.2 -f --pid "$server" /dev/null || exit "$status"
wait "$follower" "$server"
