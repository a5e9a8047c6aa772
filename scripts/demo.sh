#!/bin/sh
# Fits generated data with a server and four worker processes, and scores the model on rows that
# none of them saw. Usage: scripts/demo.sh PROGRAM FOLDER [secure]
# With "secure" the workers have a roster, and the server sees only the total of their sums.
set -eu
curvet=$1 folder=$2 secure=${3:-}
# Options meant for some other fit must not reach this one.
for name in $(env | sed -n 's/^\(CURVET_[A-Z0-9_]*\)=.*/\1/p'); do unset "$name"; done

running=
# shellcheck disable=SC2086 # One word for each process.
trap 'kill $running 2>/dev/null || true; wait' EXIT
trap 'exit 130' INT TERM HUP

mkdir -p "$folder"
echo "== Generating four sites' rows and a held-out set in $folder"
for site in 1 2 3 4; do
    "$curvet" generate --quiet --rows 25000 --sample "$site" -o "$folder/site-$site.svm"
done
"$curvet" generate --quiet --rows 20000 -o "$folder/held-out.svm"

set --
if [ -n "$secure" ]; then
    echo "== Making keys, and a roster of the sites' public keys"
    keys=$folder/keys roster=$folder/roster
    rm -rf "$keys" "$roster"
    mkdir "$keys" "$roster"
    for name in server site-1 site-2 site-3 site-4; do
        "$curvet" keygen --quiet "$keys/$name" >/dev/null
    done
    cp "$keys"/site-?.pub "$roster"
    set -- --key "$keys/server.key" --allow "$roster"
fi

echo "== Starting a server and four workers; this is the server's log"
log=$folder/server.log
: >"$log"
"$curvet" server --listen tcp://127.0.0.1:0 --workers 4 --once -o "$folder/model.json" "$@" \
    2>"$log" &
server=$! running=$!
tail -n +1 -s 0.1 -f --pid "$server" "$log" &
until address=$(grep -om 1 'tcp://[0-9.]*:[1-9][0-9]*' "$log"); do
    kill -0 "$server" 2>/dev/null || exit 1
    sleep 0.05
done
workers=
for site in 1 2 3 4; do
    [ -z "$secure" ] ||
        set -- --key "$keys/site-$site.key" --server-key "$keys/server.pub" --roster "$roster"
    "$curvet" worker --quiet --server "$address" --server-timeout 30 --name "site-$site" "$@" \
        "$folder/site-$site.svm" &
    workers="$workers $!" running="$running $!"
done
for process in $workers $server; do wait "$process"; done
running=
wait

echo "== Held-out scores of $folder/model.json"
"$curvet" predict --quiet "$folder/model.json" "$folder/held-out.svm" -o "$folder/predictions.csv"
