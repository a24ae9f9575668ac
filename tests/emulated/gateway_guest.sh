#!/bin/bash
# Runs as root in the guest of gateway.sh. It changes the system, so it refuses to run elsewhere.
set -Eeuo pipefail
stage=${STAGE:?is set by gateway.sh}
trap 'echo "failed at line $LINENO: $BASH_COMMAND"; journalctl -b -n 60 -o cat -u "socd*"' ERR

config=/etc/socd/socd.toml
packs=(vcan can serial)

step() { echo "[$SECONDS s] $1"; }
install_socd() { /srv/socd/deploy/install.sh --wheels /srv/wheels; }
property() { systemctl show socd --value --property "$1"; }
property_is() { [ "$(property "$1")" = "$2" ]; }
healthy() { curl -fsS -o /dev/null http://127.0.0.1:9762/healthz 2>/dev/null; }
has_metric() { curl -fsS http://127.0.0.1:9762/metrics | grep -F "$1" >/dev/null; }
logged() { journalctl "_SYSTEMD_INVOCATION_ID=$(property InvocationID)" | grep "$1" >/dev/null; }
can0_is_set_up() { [[ $(ip -details link show can0) == *,UP*"restart-ms 100"*"bitrate 250000"* ]]; }

compiled_code() { find /var/cache/socd -type f -printf '%p %T@\n' | sort; }

# An emulated processor's times mean little. What makes a start quick is that no compiler is loaded.
started_quickly() {
    local maps took_us
    maps=$(cat "/proc/$(property MainPID)/maps")
    took_us=$(($(property ActiveEnterTimestampMonotonic) - $(property ExecMainStartTimestampMonotonic)))
    echo "ready after $((took_us / 1000)) ms, in $(ps -o rss= -p "$(property MainPID)") KiB"
    [[ $maps == */var/cache/socd/*/advance-*.so* && $maps != *llvmlite* ]]
}

eventually() {
    local deadline=$((SECONDS + 600))
    until "$@"; do
        ((SECONDS < deadline)) || return 1
        sleep 1
    done
}

delivers_soc() {
    local expected
    expected=$(sed -n 60p /srv/expected.csv | cut -d, -f2)
    eventually healthy
    for pack in "${packs[@]}"; do
        eventually has_metric "socd_cells{pack=\"$pack\"} 4"
        mosquitto_sub -h 127.0.0.1 -t "socd/$pack/state" -C 1 -W 60 >/tmp/state
        jq -c "{pack: \"$pack\", soc, expected: $expected, current_a, cell_count}" /tmp/state
        jq -e ".cell_count == 4 and (.soc - $expected | fabs) < 0.02" /tmp/state >/dev/null
    done
}

continues_from_saved_state() {
    for pack in "${packs[@]}"; do eventually logged "$pack: continuing from"; done
}

play() {
    systemd-run --quiet --unit "socd-test-$1" -p Restart=always -p RestartSec=2 \
        socd simulate /srv/battery.csv --series 4 "${@:2}"
}

start_batteries() {
    ip link add vcan0 up type vcan
    play vcan --can socketcan:vcan0
    play can --can socketcan:can1
    play serial --serial /dev/ttyS1 --protocol jbd
}

configure() {
    printf '[mqtt]\nurl = "mqtt://127.0.0.1"\n' >"$config"
    add_pack() {
        printf '[[pack]]\nname = "%s"\ncell = "samsung-30t"\n[[pack.source]]\n%b\n' "$@" >>"$config"
    }
    add_pack vcan 'can = "socketcan:vcan0"'
    add_pack can 'can = "socketcan:can0"'
    add_pack serial 'serial = "/dev/socd-bms"\nprotocol = "jbd"'
    sha256sum "$config" >/srv/config.sha256
}

stage_install() {
    step "first install"
    install_socd
    property_is ActiveState inactive
    [ "$(stat -c '%U:%G %a' "$config")" = "root:socd 640" ]
    systemd-analyze verify socd.service socd-can@can0.service

    step "CAN and udev set-up"
    echo BITRATE=250000 | tee /etc/socd/can0.conf >/etc/socd/can1.conf
    systemctl --quiet enable --now socd-can@can0 socd-can@can1
    can0_is_set_up
    cp /srv/socd/deploy/udev/*.rules /etc/udev/rules.d/
    udevadm control --reload
    udevadm trigger --settle --subsystem-match=tty
    [ -c /dev/socd-bms ]

    step "the unit starts before its batteries, then reads all three"
    configure
    compiled_code >/tmp/compiled
    systemctl --quiet enable --now socd
    started_quickly
    compiled_code | diff /tmp/compiled -
    has_metric 'socd_estimate_fresh{pack="vcan"} 0'
    start_batteries
    delivers_soc
    [ "$(ps -o user= -p "$(property MainPID)")" = socd ]
    grep -q '^Seccomp:.2' "/proc/$(property MainPID)/status"

    step "links go down and come back, and the watchdog stays fed"
    ip link set vcan0 down
    systemctl stop socd-can@can0
    echo 0 >/sys/bus/usb/devices/1-1/authorized
    for pack in "${packs[@]}"; do eventually has_metric "socd_estimate_fresh{pack=\"$pack\"} 0"; done
    sleep 35
    ip link set vcan0 up
    systemctl start socd-can@can0
    echo 1 >/sys/bus/usb/devices/1-1/authorized
    delivers_soc
    property_is NRestarts 0

    step "a reload, and the socket"
    pid=$(property MainPID)
    systemctl reload socd
    eventually logged "has been reloaded"
    eventually property_is ActiveState active
    delivers_soc
    eventually socd status >/tmp/status
    cat /tmp/status
    for pack in "${packs[@]}"; do grep -qw "$pack" /tmp/status; done

    step "a reload of a wrong configuration keeps the old one"
    echo 'colour = "red"' >>"$config"
    systemctl reload socd
    eventually logged "the old configuration stays"
    sed -i '$d' "$config"
    delivers_soc
    property_is MainPID "$pid"
    property_is NRestarts 0

    step "the watchdog replaces a frozen daemon"
    systemctl kill --signal STOP socd
    eventually property_is NRestarts 1
    delivers_soc

    step "a second install upgrades, and keeps the configuration and the state"
    sed -i 's/^version = .*/version = "99.0"/' /srv/socd/pyproject.toml
    mkdir /var/cache/socd/of-an-older-release
    install_socd
    started_quickly
    [ ! -e /var/cache/socd/of-an-older-release ]
    has_metric 'socd_build_info{version="99.0"}'
    sha256sum --quiet --check /srv/config.sha256
    continues_from_saved_state
    delivers_soc

    step "a release that does not start is taken back"
    sed -i 's/^version = .*/version = "99.1"/' /srv/socd/pyproject.toml
    echo 'raise SystemExit("broken on purpose")' >/srv/socd/socd/cli/run.py
    if install_socd; then false; fi
    started_quickly
    has_metric 'socd_build_info{version="99.0"}'
    [ "$(find /opt/socd/releases -mindepth 1 -maxdepth 1 | wc -l)" -le 2 ]

    step "a wrong configuration stops the unit, with no restart loop"
    echo 'colour = "red"' >>"$config"
    if systemctl restart socd; then false; fi
    property_is ExecMainStatus 2
    property_is SubState failed
    sed -i '$d' "$config"
    systemctl start socd
    delivers_soc

    step "a start that has to compile is given more than the unit's timeout"
    systemctl stop socd
    mv /var/cache/socd /var/cache/socd.kept
    systemctl start --no-block socd
    eventually property_is StatusText "Compiling the filter"
    pid=$(property MainPID)
    sleep 95
    property_is MainPID "$pid"
    systemctl stop socd
    rm -r /var/cache/socd
    mv /var/cache/socd.kept /var/cache/socd
    systemctl start socd
    delivers_soc

    step "socd's journal has $(journalctl -b -q -t socd | wc -l) lines"
    systemd-analyze security socd | tail -n 1
}

stage_reboot() {
    step "everything returns after a reboot"
    eventually can0_is_set_up
    eventually property_is ActiveState active
    started_quickly
    start_batteries
    continues_from_saved_state
    delivers_soc
    systemctl stop socd
    property_is Result success
    journalctl -b -o cat -t socd
}

"stage_$stage"
echo "stage $stage passed"
