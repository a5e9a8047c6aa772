#!/bin/sh
# What each container of the Compose files runs.
# Usage: compose-role setup star|walk|gossip | server | worker | peer walk|gossip N
set -eu
PEERS=4
split=${CURVET_SPLIT:-dynamic} secure=${CURVET_SECURE:-false}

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

# Prints the data files, a line each. It changes folder, so call it in a subshell.
list_files() {
    hint="run as the files' owner, with CURVET_USER=\$(id -u):\$(id -g)"
    if [ ! -r /data ] || ! cd /data; then fail "cannot read the data folder; $hint"; fi
    found=
    for file in ${CURVET_FILES:-*}; do
        [ ! -d "$file" ] || continue
        [ -e "$file" ] || fail "nothing in ${CURVET_DATA:-the generated data} matches $file"
        [ -r "$file" ] || fail "cannot read $file; $hint"
        printf './%s\n' "$file"
        found=yes
    done
    [ -n "$found" ] || fail "the data folder holds only folders; name files in CURVET_FILES"
}

# Prints how many sites topology $1 will have.
count_sites() {
    sites=$PEERS
    [ "$1" != star ] || sites=${CURVET_WORKERS:-4}
    case $sites in
    *[!0-9]* | 0*) fail "CURVET_WORKERS is \"$sites\"; give a whole number from 1" ;;
    esac
    case $split in
    dynamic | rows) echo "$sites" ;;
    files)
        files=$(list_files) || exit
        count=$(echo "$files" | wc -l)
        twice=$(echo "$files" | sort | uniq -d)
        [ -z "$twice" ] || fail "CURVET_FILES matches a file twice: $twice"
        [ "$1" = star ] || [ "$count" -eq $PEERS ] ||
            fail "CURVET_SPLIT=files needs a file for each of the $PEERS peers, not $count"
        [ "$count" -le "$sites" ] ||
            fail "there are $count files and only $sites workers; set CURVET_WORKERS=$count"
        echo "$count"
        ;;
    *) fail "CURVET_SPLIT is \"$split\"; give dynamic, rows or files" ;;
    esac
}

# A roster's keys must outlast a container, and be known before any worker starts. The server
# cannot read their volume.
make_roster() {
    [ "$1" -ge 3 ] || fail "CURVET_SECURE needs three or more workers, not $1"
    rm -rf /public/roster
    mkdir /public/roster
    for site in $(seq "$1"); do
        key=/keys/roster/worker-$site
        [ -e "$key.key" ] || curvet keygen --quiet "$key" >/dev/null
        cp "$key.pub" /public/roster
    done
}

# Runs as root, once, to hand the volumes to the user that the other containers run as.
setup() {
    case $1-$secure in
    star-true | *-false) ;;
    *-true) fail "CURVET_SECURE is for a server and its workers, not for peers" ;;
    *) fail "CURVET_SECURE is \"$secure\"; give true or false" ;;
    esac
    [ -n "${CURVET_DATA:-}" ] ||
        curvet generate --rows "${CURVET_ROWS:-100000}" -o /generated/rows.svm
    sites=$(count_sites "$1")
    echo "$sites" >/public/sites
    if [ "$1" = star ]; then
        make_key server .
        make_key admin admins
        [ "$secure" = false ] || make_roster "$sites"
        chown -R "$CURVET_USER" /state /workers
    else
        for site in $(seq $PEERS); do
            make_key "peer-$site" peers
            echo "peer-$site tcp://peer-$site:7700 $(grep -v '^#' "/public/peers/peer-$site.pub")"
        done >/public/cluster
    fi
    chown -R "$CURVET_USER" /keys/*

    # The engine creates a missing folder as root's. The checkout's owner must be able to empty it.
    owner=$(stat -c %u /checkout)
    [ "$(stat -c %u /out)" -ne 0 ] || [ -n "$(ls -A /out)" ] || chown "$owner" /out
    mkdir -p "/out/$1"
    chown -Rh "$owner:${CURVET_USER#*:}" "/out/$1"
    chmod -R g+rwX "/out/$1"
}

# Replicas are all alike, so each takes the first site whose lock is free, and holds that lock for
# as long as it runs. It then makes a key, or takes the roster's, and lists it under that name.
claim_site() {
    for site in $(seq "$(cat /public/sites)"); do
        exec 9>>"/workers/.lock-$site"
        status=0
        flock --nonblock 9 || status=$?
        [ $status -ne 1 ] || continue
        [ $status -eq 0 ] || fail "cannot lock a file in the volume of the workers' keys"
        if [ "$secure" = true ]; then
            cp -p "/roster/worker-$site.key" "/roster/worker-$site.pub" /key
        else
            curvet keygen --quiet "/key/worker-$site" >/dev/null
        fi
        cp "/key/worker-$site.pub" "/workers/.new-$site"
        mv "/workers/.new-$site" "/workers/worker-$site.pub"
        sleep 0.1 # The server reads its folder at most every 0.01 s.
        return
    done
    echo "compose-role: every site has a worker already, so this one is not needed" >&2
    exit 0
}

# Runs a command on the part of the data that belongs to site $1.
with_data() {
    site=$1
    shift
    files=$(list_files) || exit
    cd /data
    if [ "$split" = files ]; then
        [ "$(echo "$files" | wc -l)" -eq "$(cat /public/sites)" ] ||
            fail "the number of data files has changed since the cluster started"
        run "$@" "$(echo "$files" | sed -n "${site}p")"
    fi
    while IFS= read -r file; do set -- "$@" "$file"; done <<EOF
$files
EOF
    # Peers have no server to deal rows out, and dynamic shards turn the small-cell rules off.
    rules=${CURVET_ROSTER:-}${CURVET_MIN_ROWS:-}${CURVET_AUDIT:-}${CURVET_COLUMNS:-}
    if [ "$split" = dynamic ] && [ "$1" = worker ] && [ -z "$rules" ]; then
        # The containers share one machine's memory, and the server needs a part too.
        run "$@" --shard dynamic --memory "${CURVET_MEMORY:-1/$(($(cat /public/sites) + 1))}"
    fi
    run "$@" --shard "$((site - 1))/$(cat /public/sites)"
}

# A fit that stops short of its tolerance (status 3) has ended too, and must not be restarted.
run() {
    exec tini -e 3 -- curvet "$@"
}

case ${1:-} in
setup) setup "$2" ;;
server)
    run server --listen 'tcp://*:7700' --workers "$(cat /public/sites)" --state /state \
        --key /key/server.key --allow /workers --admin /public/admins -o /out/star/model.json
    ;;
worker)
    claim_site
    [ "$secure" = false ] || export CURVET_ROSTER=/public/roster
    with_data "$site" worker --server tcp://server:7700 --key "/key/worker-$site.key" \
        --server-key /public/server.pub
    ;;
peer)
    with_data "$3" peer --topology "$2" --cluster /public/cluster --listen 'tcp://*:7700' \
        --key "/key/peer-$3.key" -o "/out/$2/peer-$3.json"
    ;;
*) fail "unknown role \"${1:-}\"" ;;
esac
