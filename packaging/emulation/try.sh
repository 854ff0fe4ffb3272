#!/bin/bash
# Runs the last commit's self-test on other platforms, under emulation.   try.sh [windows] [arm] [x86]
# Needs Debian on x86-64, and root for Wine's chroot. Each platform is set up on first use.
set -euo pipefail
scripts=$(dirname "$0")
. "$scripts/common.sh"

ready() {
    [[ -e $HERE/$1.ready ]] || { "$scripts/$1.sh" setup && touch "$HERE/$1.ready"; }
    "$scripts/$1.sh" update
}

# Builds the Windows bundle, and leaves a picture of its window to be looked at.
windows() {
    ready windows
    local wine=$scripts/windows.sh app=$HERE/win/src/dist/Refuge/Refuge.exe picture=$SOURCE/build/windows.png
    "$wine" python "Z:$HERE/win/src/packaging/build.py" </dev/null 2>&1 | cat
    cp "$HERE/win/cp311/ucrtbase.dll" "$(dirname "$app")" # which Windows has, and Wine's lacks a function of
    "$wine" wine "$app" self-test </dev/null 2>&1 | cat
    "$wine" stop || true
    Xvfb -displayfd 3 -screen 0 1400x840x24 3>"$HERE/display" &
    local screen=$!
    sleep 2
    DISPLAY=:$(cat "$HERE/display")
    export DISPLAY
    "$wine" wine "$app" </dev/null &
    sleep 30
    mkdir -p "$SOURCE/build"
    import -window root "$picture"
    "$wine" stop || true
    kill "$screen"
    rm -rf "$HERE/win/home"
    echo "look at $picture"
}

arm() {
    ready arm64
    "$scripts/arm64.sh" refuge self-test
}

# The Linux bundle, whose kernels for each level must use no newer instruction: qemu would fault on it.
x86() {
    need_qemu
    "$SOURCE/run" bundle
    for processor in Haswell Nehalem; do
        echo "as $processor:"
        env -u OPENBLAS_CORETYPE REFUGE_HOME="$HERE/home" \
            "$HERE/qemu/usr/bin/qemu-x86_64-static" -cpu "$processor" "$SOURCE/dist/Refuge/refuge" self-test
    done
}

(($#)) || set -- windows arm x86
for platform in "$@"; do
    [[ $platform =~ ^(windows|arm|x86)$ ]] || { echo "choose among windows, arm and x86, not $platform" >&2; exit 2; }
done
for platform in "$@"; do
    echo "== $platform"
    "$platform"
done
