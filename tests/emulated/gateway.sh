#!/bin/bash
# Boot Debian in QEMU, with no network, and run gateway_guest.sh in it: the installer and the unit
# under a real systemd, reading vcan through SocketCAN. Needs root, to build the guest's disk.
set -euo pipefail
# shellcheck source=tests/emulated/common.sh
. "$(dirname "$0")/common.sh"
need mmdebstrap:mmdebstrap qemu-system-x86_64:qemu-system-x86 mke2fs:e2fsprogs

packages=systemd-sysv,udev,dbus,kmod,linux-image-amd64,iproute2,procps,curl,jq
packages+=,python3,python3-venv,binutils,mosquitto,mosquitto-clients
base=$cache/amd64-root-$(cksum <<<"$packages" | cut -d' ' -f1).tar
if [ ! -f "$base" ]; then
    mmdebstrap --variant=apt --architectures=amd64 --include="$packages" --format=tar \
        "$suite" "$base.part"
    mv "$base.part" "$base"
fi

root=$work/root
mkdir -p "$root/srv/socd"
tar -xf "$base" -C "$root"
pip_for x86_64 download --dest "$root/srv/wheels" "$(build_wheel)" hatchling
# The installer must build socd from the checkout, as it does for a user.
rm "$root"/srv/wheels/socd-*.whl
git -C "$checkout" ls-files -z --cached --others --exclude-standard |
    tar -c -C "$checkout" --null -T - | tar -x -C "$root/srv/socd"

# What the guest's batteries play, and the SOC that the host's socd finds in it.
{
    echo time_s,current_a,voltage_v,temperature_c
    seq -f '%g,-0.05,3.8,25' 0 7200
} >"$root/srv/battery.csv"
"$python" -m socd estimate "$root/srv/battery.csv" --cell samsung-30t -o "$root/srv/expected.csv"

cat >"$root/etc/systemd/system/check.service" <<'UNIT'
[Unit]
After=multi-user.target

[Service]
ExecStart=/srv/socd/tests/emulated/gateway_guest.sh
ExecStopPost=systemctl --no-block poweroff
StandardOutput=file:/dev/console
StandardError=inherit
UNIT
systemctl --quiet --root="$root" add-wants graphical.target check.service
systemctl --quiet --root="$root" mask serial-getty@.service
mke2fs -q -t ext4 -d "$root" "$work/disk.img" 6G

# Two CAN controllers on one bus, and a cable from ttyS1 to a USB serial adapter.
# shellcheck disable=SC2054
can_bus=(-object can-bus,id=bus -device kvaser_pci,canbus=bus -device kvaser_pci,canbus=bus)
# shellcheck disable=SC2054
serial_cable=(
    -chardev "socket,id=near,path=$work/cable,server=on,wait=off" -serial chardev:near
    -chardev "socket,id=far,path=$work/cable" -device qemu-xhci -device usb-serial,chardev=far
)

# Page-table isolation makes every system call very slow in emulation.
kernel_options="root=/dev/vda rw console=ttyS0 quiet mitigations=off"

# The guest powers off after each stage, so the second tests a real boot.
for stage in install reboot; do
    timeout --foreground 5400 qemu-system-x86_64 -accel tcg -cpu Nehalem -m 2048 -smp 2 \
        -nic none -display none -monitor none -no-reboot -serial stdio \
        "${can_bus[@]}" "${serial_cable[@]}" \
        -kernel "$root"/boot/vmlinuz-* -initrd "$root"/boot/initrd.img-* \
        -drive "file=$work/disk.img,format=raw,if=virtio" \
        -append "$kernel_options systemd.setenv=STAGE=$stage" \
        </dev/null | tee "$work/console"
    grep -q "^stage $stage passed" "$work/console"
done
