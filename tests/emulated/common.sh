# Shared by the emulated checks. Downloads are kept in $cache; delete it to start afresh.
# shellcheck shell=bash disable=SC2034

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
cache=${SOCD_EMULATED_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/socd-emulated}
python=${PYTHON:-$checkout/.venv/bin/python}
# Debian 12, on which 64-bit Raspberry Pi OS "Bookworm" is built.
suite=bookworm
python_version=3.11

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$cache"

# need COMMAND:DEBIAN_PACKAGE...
need() {
    for pair in "$@"; do
        if ! PATH=$PATH:/usr/sbin command -v "${pair%:*}" >/dev/null; then
            echo "${pair%:*} is missing: install Debian's ${pair#*:}" >&2
            exit 2
        fi
    done
}

# Build socd's wheel from the checkout, and print its path.
build_wheel() {
    "$python" -m pip wheel --quiet --no-deps --wheel-dir "$work/wheel" "$checkout" >&2
    echo "$work"/wheel/socd-*.whl
}

# pip_for MACHINE COMMAND ARGUMENT...: pip, taking the wheels that the guest would.
pip_for() {
    local platforms=(--platform "manylinux2014_$1")
    for glibc in {17..36}; do platforms+=(--platform "manylinux_2_${glibc}_$1"); done
    "$python" -m pip "$2" --quiet --only-binary :all: --python-version "$python_version" \
        "${platforms[@]}" "${@:3}"
}
