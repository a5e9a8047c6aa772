#!/bin/sh
# Lays out the image: the program, a small shell, and the libraries that they load.
# Usage: deploy/image/assemble.sh PROGRAM ROOT
set -eu
program=$1 root=$2
tools="$(command -v busybox) $(command -v tini) $(command -v flock)"

mkdir -p "$root/bin" "$root/etc" "$root/var/lib/dpkg/status.d"
# shellcheck disable=SC2086 # One word for each file.
install "$program" $tools "$root/bin"
install "$(dirname "$0")/compose-role.sh" "$root/bin/compose-role"
install -D -m 644 LICENSE "$root/usr/share/doc/curvet/copyright"
for applet in $(busybox --list); do
    [ -e "$root/bin/$applet" ] || ln -s busybox "$root/bin/$applet"
done

# shellcheck disable=SC2086
libraries=$(ldd "$program" $tools | grep -o '/[^ ]* (' | tr -d ' (' | sort -u)
# shellcheck disable=SC2086
cp --dereference --parents $libraries "$root"

# ldd does not show iconv's modules, which the C library loads when it meets an encoding.
c_library=$(realpath "$(echo "$libraries" | grep '/libc\.so')")
cp --recursive --dereference --parents "$(dirname "$c_library")/gconv" "$root"
# Piped rows are copied to a temporary file to be split into shards.
install -d -m 1777 "$root/tmp"
# A Compose worker makes its key in a tmpfs here, which takes this mode when the container restarts.
install -d -m 1777 "$root/key"

# Each borrowed package's licence, and its record where image scanners look for it.
# shellcheck disable=SC2086
for package in $(realpath $libraries $tools | sed 's|^/usr|*|' | xargs dpkg-query --search |
    sed '/^diversion/d; s/:.*//' | sort -u); do
    dpkg-query --status "$package" >"$root/var/lib/dpkg/status.d/$package"
    cp --dereference --parents "/usr/share/doc/$package/copyright" "$root"
done
cp --dereference /etc/os-release "$root/etc"
echo 'curvet:x:10001:10001::/:/bin/false' >"$root/etc/passwd"
echo 'curvet:x:10001:' >"$root/etc/group"
