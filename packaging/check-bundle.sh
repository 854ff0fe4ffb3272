#!/usr/bin/env bash
# Runs a built bundle with no Python on the PATH: its self-test, and then its window, without a screen.
set -euo pipefail

program=$(realpath "$1")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
bare=(env -i PATH=/nonexistent HOME="$scratch" REFUGE_HOME="$scratch/data" QT_QPA_PLATFORM=offscreen)

"${bare[@]}" "$program" self-test

status=0
timeout 10 "${bare[@]}" "$program" || status=$?
if ((status != 124)) || [[ -e data/refuge.log ]]; then
    cat data/refuge.log >&2 2>/dev/null || true
    echo "the bundle's window did not stay open without a fault (status $status)" >&2
    exit 1
fi
echo "the bundle works"
