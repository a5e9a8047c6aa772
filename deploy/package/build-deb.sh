#!/bin/sh
# Turns the files that `make install` staged in WORK/debian/curvet into a Debian package.
# Usage: deploy/package/build-deb.sh WORK OUTPUT_FOLDER
# DEBFULLNAME and DEBEMAIL name its maintainer.
set -eu
umask 022
here=$(realpath "$(dirname "$0")") output=$(realpath "$2")
maintainer="${DEBFULLNAME:-The curvet authors} <${DEBEMAIL:-curvet@packages.invalid}>"
cd "$1"
root=debian/curvet
documents=$root/usr/share/doc/curvet
version=$("$root/usr/bin/curvet" --version | sed 's/^[^0-9]*//')

cat >debian/control <<END
Source: curvet
Section: science
Priority: optional
Maintainer: $maintainer

Package: curvet
Architecture: any
Provides: libcurvet0, libcurvet-dev
Depends: \${shlibs:Depends}
Description: regression on data that stays on separate machines
 curvet fits regularised generalised linear models to rows that are spread over
 several machines, and returns the model that pooling them would give. It runs
 as a parameter server with workers, or as peers with no server.
 .
 This package has the program, and the C library with its header.
END
cat >debian/changelog <<END
curvet ($version) unstable; urgency=medium

  * Built from the source tree by make deb.

 -- $maintainer  $(date -Rd "@${SOURCE_DATE_EPOCH:-$(date +%s)}")
END

mkdir -p "$root/DEBIAN" "$root/etc/curvet" "$documents/examples"
gzip -9n <debian/changelog >"$documents/changelog.gz"
gzip -9n "$root/usr/share/man/man1/curvet.1"
cp "$here/../../LICENSE" "$documents/copyright"
cp -r "$here"/../../docs/* "$documents"
cp -r "$here/../batch" "$here/../kubernetes" "$documents/examples"
strip --remove-section=.comment --remove-section=.note "$root/usr/bin/curvet"
library=$(find "$root/usr/lib" -name 'libcurvet.so.*')
strip --strip-unneeded --remove-section=.comment --remove-section=.note "$library"
echo "libcurvet ${library##*.} curvet (>= $version)" >"$root/DEBIAN/shlibs"
echo 'activate-noawait ldconfig' >"$root/DEBIAN/triggers"
mkdir -p "$root/usr/share/lintian/overrides"
cat >"$root/usr/share/lintian/overrides/curvet" <<END
# One file installs the program, the library and its header, and it provides their usual names.
curvet: package-name-doesnt-match-sonames
curvet: link-to-shared-library-in-wrong-package
END
install "$here/prerm.sh" "$root/DEBIAN/prerm"
install "$here/reload.sh" "$root/DEBIAN/postinst"
install "$here/reload.sh" "$root/DEBIAN/postrm"
chmod -R u=rwX,go=rX "$root"

dpkg-shlibdeps "$root/usr/bin/curvet" "$library"
dpkg-gencontrol -P"$root"
(cd "$root" && find lib usr -type f | sort | xargs md5sum >DEBIAN/md5sums)
dpkg-deb --root-owner-group --build "$root" "$output"
