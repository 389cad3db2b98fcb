#!/bin/sh
# Installs Chromium, in which the report is tested, where it is missing.
set -eu

for name in chromium chromium-browser google-chrome; do
    if command -v "$name" >/dev/null; then
        exit 0
    fi
done
if ! command -v apt-get >/dev/null; then
    echo "Chromium is missing, and there is no apt-get. The browser test will be skipped."
    exit 0
fi
as_root=""
[ "$(id -u)" = 0 ] || as_root="sudo"
echo "Chromium is missing. Installing it with: $as_root apt-get install chromium"
$as_root apt-get update -qq
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends chromium
