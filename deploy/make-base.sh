#!/bin/bash
# Makes a Debian base image with debootstrap, for a machine that reaches Debian's packages but no
# image registry. Prints the image's name.
# Usage: deploy/make-base.sh [IMAGE [MIRROR]]
# The mirror, proxy and certificates default to those of this machine's apt.
# It installs debootstrap if that is missing, unless CURVET_NO_SETUP=1.
set -euo pipefail
suite=bookworm
image=${1:-curvet-base:$suite}
[ "$(id -u)" -eq 0 ] ||
    exec sudo --preserve-env=http_proxy,https_proxy,no_proxy,CURVET_NO_SETUP "$0" "$@"
PATH=$PATH:/usr/sbin:/sbin

fail() {
    echo "make-base: $*" >&2
    exit 1
}

apt_mirror() {
    # shellcheck disable=SC2016 # The dollar sign is apt's.
    apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p
}

docker info >/dev/null 2>&1 || fail "no Docker engine answers; install or start Docker first"
"$(dirname "$0")/../scripts/setup.sh" base-image
command -v debootstrap >/dev/null || fail "install debootstrap first"

# On a fresh machine apt knows nothing of its mirror until it has fetched the package lists.
[ -n "${2:-$(apt_mirror)}" ] || apt-get update -qq >&2 || true
mirror=${2:-$(apt_mirror)}
mirror=${mirror:-http://deb.debian.org/debian}
authorities=/etc/ssl/certs/ca-certificates.crt
eval "$(apt-config shell http_proxy Acquire::http::Proxy https_proxy Acquire::https::Proxy \
    authorities Acquire::https::CaInfo)"
export http_proxy https_proxy

root=$(mktemp -d -p /var/tmp curvet-base.XXXXXX)
trap 'rm -rf --one-file-system "$root" "$root.log"' EXIT
chmod 755 "$root"
echo "make-base: bootstrapping Debian $suite as $image" >&2
# In a mount namespace, so that an interrupted run leaves nothing mounted.
SSL_CERT_FILE=$authorities unshare --mount \
    debootstrap --variant=minbase "$suite" "$root" "$mirror" >"$root.log" 2>&1 ||
    { tail "$root.log" >&2; exit 1; }

settings=$root/etc/apt/apt.conf.d/90base
apt-config dump | sed -nE '/^Acquire::(https?::Proxy|Check-Valid-Until|Check-Date)/Ip' >"$settings"
[ -z "${http_proxy:-}" ] || echo "Acquire::http::Proxy \"$http_proxy\";" >>"$settings"
[ -z "${https_proxy:-}" ] || echo "Acquire::https::Proxy \"$https_proxy\";" >>"$settings"
if [[ $mirror == https:* ]]; then
    cp "$authorities" "$root/etc/apt/authorities.crt"
    echo 'Acquire::https::CaInfo "/etc/apt/authorities.crt";' >>"$settings"
fi

# As in the official slim image: no manuals, translations or package caches, and no services.
echo 'Acquire::Languages "none"; Dir::Cache::pkgcache ""; Dir::Cache::srcpkgcache "";' >>"$settings"
printf '%s\n' force-unsafe-io path-exclude=/usr/share/{doc,info,locale,man}/\* \
    path-include=/usr/share/doc/\*/copyright >"$root/etc/dpkg/dpkg.cfg.d/base"
printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$root/usr/sbin/policy-rc.d"
rm -rf "$root"/var/cache/apt/archives/*.deb "$root"/var/lib/apt/lists/* \
    "$root"/usr/share/{info,locale,man}/*

tar -C "$root" -c . | docker import --change 'CMD ["bash"]' - "$image" >/dev/null
echo "$image"
