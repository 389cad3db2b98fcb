#!/bin/sh
# Installs the system packages that the tests need, where they are missing.
# $1 is a Python, which looks for libiio as the binding does.
set -eu

missing=""
"$1" -c 'import ctypes.util, sys; sys.exit(not ctypes.util.find_library("iio"))' || missing="libiio0"
# The report is checked in a browser. Only CI insists on that, since a browser is large.
if [ -n "${CI:-}" ]; then
    command -v chromium >/dev/null || command -v chromium-browser >/dev/null ||
        command -v google-chrome >/dev/null || missing="$missing chromium"
fi
as_root="sudo"
if [ "$(id -u)" = 0 ]; then
    as_root=""
    command -v ip >/dev/null || missing="$missing iproute2" # for two hosts in network namespaces
fi
[ -n "$missing" ] || exit 0

if ! command -v apt-get >/dev/null; then
    echo "Missing: $missing. There is no apt-get, so the tests that need them will be skipped."
    exit 0
fi
echo "Missing system packages. Installing them with: $as_root apt-get install $missing"
$as_root apt-get update -qq
# shellcheck disable=SC2086
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends $missing
