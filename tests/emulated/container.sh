#!/bin/bash
# Build deploy/Containerfile with buildah, on a Debian base made here, and run it with the compose
# file's settings beside Debian's Mosquitto and Prometheus. Needs root, and no image registry.
set -euo pipefail
# shellcheck source=tests/emulated/common.sh
. "$(dirname "$0")/common.sh"
need buildah:buildah mmdebstrap:mmdebstrap mosquitto:mosquitto mosquitto_sub:mosquitto-clients \
    prometheus:prometheus ip:iproute2 curl:curl jq:jq
PATH=$PATH:/usr/sbin
deploy=$checkout/deploy

builder() {
    buildah --root "$store/root" --runroot "$store/run" --storage-driver vfs "$@"
}

eventually() {
    for _ in $(seq 600); do
        "$@" && return
        sleep 1
    done
    echo "timed out: $*" >&2
    return 1
}

is_scraped() {
    curl -s --noproxy '*' 'http://127.0.0.1:9090/api/v1/query?query=socd_soc_ratio' |
        jq -e '.data.result[0].metric.pack == "synthetic"' >/dev/null
}

# In a network of its own, where the compose file's names are all this machine. Every process that
# it starts ends with its namespace.
run_the_stack() {
    ip link set lo up
    echo "127.0.0.1 localhost socd mosquitto" >"$work/hosts"
    mount --bind "$work/hosts" /etc/hosts
    mosquitto -c "$deploy/container/mosquitto.conf" &
    cp "$deploy/container/prometheus.yml" "$deploy/prometheus/socd.rules.yml" "$work"
    prometheus --config.file "$work/prometheus.yml" --storage.tsdb.path "$work/tsdb" --log.level warn &

    container=$(builder from --pull-never socd)
    mapfile -t command < <(builder inspect --type image socd | jq -r '.OCIv1.config | .Entrypoint + .Cmd | .[]')
    builder run --isolation chroot --volume "$deploy/container/socd:/etc/socd:ro" \
        --volume "$checkout/replay_logs:/usr/share/socd:ro" "$container" -- "${command[@]}" &
    eventually is_scraped
    mosquitto_sub -h mosquitto -t socd/synthetic/state -C 1 -W 120 | jq -e '.soc > 0 and .soc <= 1'
    builder run --isolation chroot "$container" -- id | grep 'uid=65534.*dialout'
    echo "The container publishes to Mosquitto, and Prometheus scrapes it."
}

if [ $# = 1 ]; then
    store=$1
    run_the_stack
    exit
fi

base=$cache/amd64-python-binutils.tar
if [ ! -f "$base" ]; then
    mmdebstrap --variant=apt --include=python3,python3-venv,binutils --format=tar "$suite" \
        "$base.part"
    mv "$base.part" "$base"
fi
pip_for x86_64 download --dest "$work/wheels" "$(build_wheel)" hatchling
rm "$work"/wheels/socd-*.whl

store=$work/store
scratch=$(builder from scratch)
builder add --quiet "$scratch" "$base" /
builder config --env PATH=/usr/sbin:/usr/bin --env PIP_NO_INDEX=1 --env PIP_FIND_LINKS=/wheels "$scratch"
builder commit --quiet --rm "$scratch" base
builder build --isolation chroot --pull-never --build-arg BASE=localhost/base \
    --volume "$work/wheels:/wheels:ro" --file "$deploy/Containerfile" --tag socd "$checkout"
unshare --net --mount --pid --fork --mount-proc "$0" "$store"
