#!/bin/sh
# Installs the libiio C library where it is missing. $1 is the Python that should load it.
set -eu

if "$1" -c 'import iio' 2>/dev/null; then
    exit 0
fi
if ! command -v apt-get >/dev/null; then
    echo "libiio 0.x is missing, and there is no apt-get. The hardware tests will be skipped."
    exit 0
fi
as_root=""
[ "$(id -u)" = 0 ] || as_root="sudo"
echo "libiio is missing. Installing it with: $as_root apt-get install libiio0"
$as_root apt-get update -qq
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends libiio0
