#!/bin/sh
# What each container of the Compose files runs.
# Usage: compose-role setup star|walk|gossip | server | worker N | peer walk|gossip N
set -eu
SITES=4

fail() {
    echo "compose-role: $*" >&2
    exit 2
}

# Keeps the key in the party's own volume, and publishes its public half in /public/$2.
make_key() {
    [ -e "/keys/$1/$1.key" ] || curvet keygen --quiet "/keys/$1/$1" >/dev/null
    mkdir -p "/public/$2"
    cp "/keys/$1/$1.pub" "/public/$2"
}

# Runs as root, once, to hand the volumes to the user that the other containers run as.
setup() {
    if [ "$1" = star ]; then
        make_key server .
        make_key admin admins
        for site in $(seq $SITES); do make_key "worker-$site" workers; done
        chown -R "$CURVET_USER" /state
    else
        for site in $(seq $SITES); do
            make_key "peer-$site" peers
            echo "peer-$site tcp://peer-$site:7700 $(grep -v '^#' "/public/peers/peer-$site.pub")"
        done >/public/cluster
    fi
    chown -R "$CURVET_USER" /keys/*
    [ -n "${CURVET_DATA:-}" ] ||
        curvet generate --rows "${CURVET_ROWS:-100000}" -o /generated/rows.svm

    # The engine creates a missing folder as root's. The checkout's owner must be able to empty it.
    owner=$(stat -c %u /checkout)
    [ "$(stat -c %u /out)" -ne 0 ] || [ -n "$(ls -A /out)" ] || chown "$owner" /out
    mkdir -p "/out/$1"
    chown -Rh "$owner:${CURVET_USER#*:}" "/out/$1"
    chmod -R g+rwX "/out/$1"
}

# Runs a command on the part of the data that belongs to site $1.
with_data() {
    shard=$(($1 - 1))/$SITES
    shift
    hint="run as the files' owner, with CURVET_USER=\$(id -u):\$(id -g)"
    if [ ! -r /data ] || ! cd /data; then fail "cannot read the data folder; $hint"; fi
    before=$#
    for file in ${CURVET_FILES:-*}; do
        [ ! -d "$file" ] || continue
        [ -e "$file" ] || fail "nothing in ${CURVET_DATA:-the generated data} matches $file"
        [ -r "$file" ] || fail "cannot read $file; $hint"
        set -- "$@" "./$file"
    done
    [ $# -gt "$before" ] || fail "the data folder holds only folders; name files in CURVET_FILES"
    run "$@" --shard "$shard"
}

# A fit that stops short of its tolerance (status 3) has ended too, and must not be restarted.
run() {
    exec tini -e 3 -- curvet "$@"
}

case ${1:-} in
setup) setup "$2" ;;
server)
    run server --listen 'tcp://*:7700' --workers $SITES --state /state --key /key/server.key \
        --allow /public/workers --admin /public/admins -o /out/star/model.json
    ;;
worker)
    with_data "$2" worker --server tcp://server:7700 --key "/key/worker-$2.key" \
        --server-key /public/server.pub
    ;;
peer)
    with_data "$3" peer --topology "$2" --cluster /public/cluster --listen 'tcp://*:7700' \
        --key "/key/peer-$3.key" -o "/out/$2/peer-$3.json"
    ;;
*) fail "unknown role \"${1:-}\"" ;;
esac
