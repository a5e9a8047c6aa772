#!/bin/sh
# Installs the Debian packages that a make target needs and this machine lacks.
# Usage: scripts/setup.sh GROUP...   where scripts/packages/GROUP lists one package a line.
# CURVET_NO_SETUP=1 turns it off, for those who manage their own libraries.
set -eu
[ -z "${CURVET_NO_SETUP:-}" ] || exit 0

wanted=$(cd "$(dirname "$0")/packages" && cat "$@")
if ! command -v dpkg-query >/dev/null; then
    echo "setup: not Debian or Ubuntu, so install the equivalents of: $(echo "$wanted" | xargs)" >&2
    exit 0
fi

# shellcheck disable=SC2016 # The dollar signs are dpkg-query's.
present=$(dpkg-query -W -f '${db:Status-Status} ${Package}\n' | sed -n 's/^installed //p')
missing=$(echo "$wanted" | grep -vxF "$present" | xargs)
[ -n "$missing" ] || exit 0

as_root() {
    if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo "$@"; fi
}
echo "setup: installing missing packages: $missing" >&2
as_root apt-get update -qq || echo "setup: could not refresh the package lists; trying anyway" >&2
# shellcheck disable=SC2086 # One word for each package.
as_root env DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=600 install -y -qq \
    --no-install-recommends $missing >&2
