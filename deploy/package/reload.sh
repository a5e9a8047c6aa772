#!/bin/sh
# The postinst and the postrm. No unit is enabled or started: each needs its key and settings first.
set -e
if [ -d /run/systemd/system ]; then
    systemctl --system daemon-reload || true
fi
