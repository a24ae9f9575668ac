#!/bin/bash
# Install or upgrade socd from this checkout. Each run builds a new release beside the one in use
# and then moves one link, so a failure leaves the gateway as it was.
set -euo pipefail
umask 022
PATH=/usr/sbin:/usr/bin:/sbin:/bin

checkout=$(cd "$(dirname "$0")/.." && pwd)
prefix=/opt/socd
config=/etc/socd/socd.toml
cache=/var/cache/socd
offline=
# On Python 3.11 this extra is empty.
extras="[bluetooth]"
pip_flags=(--quiet --disable-pip-version-check --no-cache-dir --prefer-binary)

usage() {
    cat <<TEXT
Usage: sudo $0 [--wheels DIR]

Install or upgrade socd on 64-bit Raspberry Pi OS or Debian, 12 or later.
/etc/socd and /var/lib/socd are kept.

  --wheels DIR  Take every Python package from DIR, on a gateway without a network.
TEXT
}

refuse() {
    echo "install.sh: $1" >&2
    exit 2
}

read_arguments() {
    case "$#:${1:-}" in
    0:) ;;
    1:-h | 1:--help)
        usage
        exit 0
        ;;
    2:--wheels)
        [ -d "$2" ] || refuse "--wheels: $2 is not a directory"
        offline=yes
        pip_flags+=(--no-index --find-links "$2")
        compgen -G "$2/aiobmsble-*" >/dev/null || extras=
        ;;
    *) refuse "unknown arguments '$*'; see --help" ;;
    esac
}

check_system() {
    [ "$(id -u)" = 0 ] || refuse "run this with sudo"
    # Not uname: 32-bit Raspberry Pi OS often boots a 64-bit kernel.
    [ "$(getconf LONG_BIT)" = 64 ] || refuse "numba needs a 64-bit system: install the 64-bit OS"
    [ -d /run/systemd/system ] || refuse "systemd is not running; use pip install instead"
    if ! python3 -c 'import ensurepip' 2>/dev/null; then
        apt-get update
        apt-get install --yes python3-venv
    fi
    # Without a linker socd runs all the same, in twice the memory.
    if ! command -v ld >/dev/null && [ -z "$offline" ]; then
        { apt-get update && apt-get install --yes binutils; } || true
    fi
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        refuse "socd needs Python 3.11 or later: upgrade to Debian 12 or later"
}

build_release() {
    echo "Building $1"
    python3 -m venv "$1"
    "$1/bin/pip" install "${pip_flags[@]}" "$checkout$extras"
    "$1/bin/socd" --version
    # Kept with the release, so that going back restores its units too.
    install -D -m 644 -t "$1/systemd" "$checkout"/systemd/*.service
}

prepare_user_and_config() {
    echo 'u socd - "socd daemon" /var/lib/socd' | systemd-sysusers -
    [ -d /etc/socd ] || install -d -m 750 -g socd /etc/socd
    [ -e "$config" ] || install -m 640 -g socd "$checkout/deploy/examples/serial.toml" "$config"
}

# As the unit's user and into its cache, while any older release goes on running.
compile_release() {
    local report
    echo "Compiling the filters, which takes minutes on a Raspberry Pi"
    install -d -o socd -g socd "$cache"
    report=$(cd / && setpriv --reuid socd --regid socd --clear-groups --reset-env \
        env NUMBA_CACHE_DIR="$cache" nice "$1/bin/socd" compile 9>&-)
    compiled=${report##*/}
}

# Compiled code is filed by its sources, and would pile up.
remove_other_compiled_code() {
    find "$cache" -mindepth 1 -maxdepth 1 ! -name "$compiled" -exec rm -rf {} +
}

activate() {
    ln -sfn "$1" "$prefix/next"
    mv -T "$prefix/next" "$prefix/current"
    ln -sfn "$prefix/current/bin/socd" /usr/local/bin/socd
    install -m 644 -t /etc/systemd/system "$1"/systemd/*.service
    systemctl daemon-reload
}

restart_or_go_back() {
    local since
    since=@$(date +%s)
    echo "Restarting socd"
    if systemctl restart socd; then
        return
    fi
    journalctl --unit socd --since "$since" --no-pager --output cat >&2
    if [ -n "$previous" ]; then
        activate "$previous"
        echo "install.sh: the new release did not start, so the previous one is back" >&2
        systemctl restart socd
    fi
    exit 1
}

# Leave the release in use and the one before it.
remove_other_releases() {
    local folder
    for folder in "$prefix"/releases/*; do
        if [ ! "$folder" -ef "$prefix/current" ] && [ ! "$folder" -ef "$previous" ]; then
            rm -rf "$folder"
        fi
    done
}

read_arguments "$@"
check_system
mkdir -p "$prefix/releases"
exec 9>"$prefix/lock"
flock --nonblock 9 || refuse "another install is running"

previous=$(readlink "$prefix/current" || true)
trap remove_other_releases EXIT
release=$(mktemp -d "$prefix/releases/$(date +%Y%m%d)-XXXX")
chmod 755 "$release"
build_release "$release"
prepare_user_and_config
compile_release "$release"
activate "$release"

if systemctl is-active --quiet socd; then
    restart_or_go_back
    echo "socd is upgraded and running."
else
    cat <<TEXT
socd is installed, and not running. Next:
  sudo socd setup -o $config
  sudo systemctl enable --now socd
TEXT
fi
remove_other_compiled_code
