#!/bin/sh
# Unpacks another architecture's build libraries into a folder, with an apt state of its own, so
# that this machine's packages stay as they are. Usage: scripts/sysroot.sh ARCHITECTURE FOLDER
set -eu
architecture=$1
root=$(realpath -m "$2")
state=$root.apt
mkdir -p "$root" "$state/lists/partial" "$state/archives/partial"
: >"$state/status"

private_apt() {
    apt-get -qq -o APT::Architecture="$architecture" -o APT::Architectures="$architecture" \
        -o Dir::State="$state" -o Dir::State::status="$state/status" -o Dir::Cache="$state" \
        -o Debug::NoLocking=true -o APT::Sandbox::User="$(id -un)" "$@"
}
echo "sysroot: fetching $architecture libraries into $root" >&2
private_apt update
grep -- '-dev$' "$(dirname "$0")/packages/build" | {
    # shellcheck disable=SC2046 # One word for each package.
    private_apt install --download-only --no-install-recommends -y $(cat)
}
for package in "$state"/archives/*.deb; do dpkg-deb --extract "$package" "$root"; done
rm -rf "$state"

# Absolute links would lead out of the folder.
find "$root" -type l -lname '/*' -exec sh -c \
    'for link; do ln -sfn "$0$(readlink "$link")" "$link"; done' "$root" {} +
# What OpenBLAS's package would do with update-alternatives.
for folder in "$root"/usr/lib/*/openblas-pthread "$root"/usr/include/*/openblas-pthread; do
    find "$folder" -maxdepth 1 ! -type d -exec ln -sfrt "$folder/.." {} +
done
