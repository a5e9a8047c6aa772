#!/bin/sh
set -e
if [ "$1" = remove ] && [ -d /run/systemd/system ]; then
    deb-systemd-invoke stop curvet-server.service 'curvet-worker@*.service' \
        'curvet-peer@*.service' || true
fi
