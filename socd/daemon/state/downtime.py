"""How long the daemon was away, by the clocks that can be trusted."""

import time
from pathlib import Path

import msgspec

_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
# Made by systemd-timesyncd. Asking the kernel instead is barred in a hardened unit.
_SYNCHRONISED = Path("/run/systemd/timesync/synchronized")


class Moment(msgspec.Struct, frozen=True):
    """A point in time. `unix_s` is None while the wall clock has not been synchronised."""

    boot_id: str | None
    since_boot_s: float
    unix_s: float | None


def moment(ago_s: float = 0.0) -> Moment:
    """Now, or so many seconds earlier."""
    try:
        boot_id = _BOOT_ID.read_text().strip()
        # Unlike the monotonic clock, this one runs on while the machine sleeps.
        since_boot_s = time.clock_gettime(time.CLOCK_BOOTTIME)
    except OSError:
        return Moment(None, 0.0, None)
    return Moment(
        boot_id, since_boot_s - ago_s, time.time() - ago_s if _SYNCHRONISED.exists() else None
    )


def downtime_s(then: Moment, now: Moment) -> float | None:
    """The time between two moments, or None if no clock can vouch for it."""
    if then.boot_id is not None and then.boot_id == now.boot_id:
        return max(0.0, now.since_boot_s - then.since_boot_s)
    if then.unix_s is None or now.unix_s is None:
        return None
    elapsed_s = now.unix_s - then.unix_s
    # A reboot lies between the two, so less than the uptime cannot be right.
    return elapsed_s if elapsed_s >= now.since_boot_s else None
