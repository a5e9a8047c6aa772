#!/usr/bin/env bash
# Usage: run.sh COMMIT FOLDER PROGRAM [WORD...], from the project's root.
# Builds the release COMMIT in FOLDER, unless it is there, and tests PROGRAM against it.
# With WORDs, only the tests whose names contain one are run.
set -euo pipefail
commit=$1 tree=$2 program=$3
shift 3

if ! git cat-file -e "$commit^{commit}" 2>/dev/null; then
    echo "skipped make test-compat: there is no git history here with release $commit in it"
    exit 0
fi

if [ ! -e "$tree/built" ]; then
    echo "building release $commit in $tree"
    rm -rf "$tree"
    mkdir -p "$tree"
    git archive "$commit" | tar -x -C "$tree"
    # The release is built as it was shipped, whatever options the calling make was given.
    if ! env -i PATH="$PATH" HOME="${HOME:-/}" make -C "$tree" >"$tree/build.log" 2>&1; then
        tail -n 40 "$tree/build.log"
        exit 1
    fi
    touch "$tree/built"
fi

CURVET_RELEASE=$tree CURVET_PROGRAM=$program exec /usr/bin/python3 -B tests/compat/main.py "$@"
