"""What befalls a gateway: kills, outages, a jumping clock, a bad disk and long service."""

import os
import random
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

from socd.daemon.state.arrays import load_snapshot
from socd.daemon.state.codec import decode
from socd.model.profile import load_profile
from socd.simulation.pack import SimulatedPack
from socd.simulation.sensors import Sensors
from tests.support.broker import Broker, Subscriber, wait_until
from tests.support.daemon import ANY_PORT, CELL, DEMO_LOG, Bms, Daemon

STATE = "socd/battery/state"
DAY_S = 86_400


def slow(*values):
    return pytest.param(*values, marks=[pytest.mark.slow, pytest.mark.timeout(7200)])


@pytest.mark.parametrize("kills", [2, slow(200)])
def test_a_kill_never_leaves_a_state_that_fails_to_load(tmp_path, kills):
    config = tmp_path / "socd.toml"
    config.write_text('state_dir = "state"\nsave_interval_s = 0.01')
    state, partial = (tmp_path / "state" / f"battery.state{end}" for end in ("", ".partial"))
    rng, during_save = random.Random(0), 0
    with Bms("current_a=-0.1 pack_voltage_v=3800") as bms:
        for kill in range(kills + 1):
            partial.unlink(missing_ok=True)
            with Daemon("-c", config, *bms.flags, "--series", 1000) as daemon:
                assert ("continuing from" in daemon.output) == (kill > 0), daemon.output
                wait_until(state.exists)
                time.sleep(rng.uniform(0, 0.5))
                deadline_s = time.monotonic() + 2
                while kill % 2 and not partial.exists() and time.monotonic() < deadline_s:
                    time.sleep(0.0001)
            assert daemon.process.returncode == -signal.SIGKILL
            assert decode(state.read_bytes()).cell_count == 1000
            during_save += partial.exists()
    print(f"{during_save} of {kills + 1} kills came during a save")
    assert during_save >= kills // 20
    assert not list(state.parent.glob("*aside*"))


def test_two_daemons_cannot_share_a_state_directory(socd, tmp_path):
    flags = ["--replay", DEMO_LOG, *CELL, "--state-dir", tmp_path]
    with Daemon(*flags) as first:
        second = socd("run", *flags, *ANY_PORT, "--pack", "other", status=2)
        assert "in use by another socd" in second.stderr
        first.wait_for_samples(2)
        first.stop()
    assert [path.name for path in tmp_path.iterdir()] == ["battery.state"]


@pytest.mark.parametrize(
    ("spoil", "problem"),
    [
        ("head -c 1M /dev/zero > $0/filler", "No space left on device"),
        ("mount -o remount,ro $0", "Read-only file system"),
    ],
    ids=["full", "read-only"],
)
def test_a_bad_disk_does_not_stop_estimation(tmp_path, spoil, problem):
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    mount = "mount -t tmpfs -o size=64k none $0"
    disk = tmp_path / "disk"
    disk.mkdir()
    if not shutil.which("unshare") or subprocess.call([*private, mount, disk]):
        pytest.skip("needs a mount namespace of its own")
    config = tmp_path / "socd.toml"
    config.write_text('state_dir = "disk"\nsave_interval_s = 0.1\nrecord.dir = "disk/samples"')
    prefix = [*private, f'{mount}; {spoil}; exec "$@"', disk]
    with Bms() as bms, Daemon("-c", config, *bms.flags, prefix=prefix) as daemon:
        daemon.wait_for_metric("state_save_failures_total", lambda count: count >= 3)
        daemon.wait_for_output(rf"not being recorded \({problem}")
        daemon.wait_for_samples(5)
        status, health = daemon.health()
        assert status == 200 and problem in health["packs"]["battery"]["warnings"][0]
        daemon.stop()
    assert daemon.output.count("cannot be saved") == 1


def test_the_broker_is_away_then_restarted_then_stalled(tmp_path):
    config = tmp_path / "socd.toml"
    broker = Broker(tmp_path)
    config.write_text(f'[mqtt]\nurl = "{broker.url}"\ninterval_s = 0.05')
    sent = 0

    def outage():
        """Every sample sent meanwhile is stepped. Returns when the last of them was."""
        nonlocal sent
        for _ in range(30):
            bms.send("current_a=-1 voltage_v=3.8,3.8")
            sent += 1
            time.sleep(0.02)
        daemon.wait_for_metric("step_duration_seconds_count", lambda count: count == sent)

    def assert_only_the_latest_follows(heard, since):
        """After an outage the newest estimate may come, and none of the 29 before it."""
        nonlocal sent

        def marked():
            nonlocal sent
            bms.send("current_a=-2 voltage_v=3.8,3.8")
            sent += 1
            return any(m.json["current_a"] == -2 for m in heard.on(STATE)[since:])

        wait_until(marked)
        assert sum(m.json["current_a"] == -1 for m in heard.on(STATE)[since:]) <= 1

    with Bms(None) as bms, Daemon("-c", config, *bms.flags) as daemon:
        # Whatever is sent before the port is open is lost.
        wait_until(lambda: bms.send("current_a=0 voltage_v=3.8,3.8") or daemon.metric("soc_ratio"))
        time.sleep(0.5)
        sent = daemon.metric("samples_total")
        outage()
        with broker, Subscriber(broker) as heard:
            assert_only_the_latest_follows(heard, 0)
            broker.stop()
            outage()
            since = len(heard.on(STATE))
            broker.start()
            assert_only_the_latest_follows(heard, since)
            broker.stall()
            outage()
            since = len(heard.on(STATE))
            broker.resume()
            assert_only_the_latest_follows(heard, since)
            print(f"missed deadlines: {daemon.metric('deadlines_missed_total')} of {sent}")
            broker.stall()
            daemon.stop()


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_wall_clock_jumps_by_a_day_either_way_and_soc_does_not_move(tmp_path):
    library, offset = tmp_path / "shifted_clock.so", tmp_path / "offset"
    source = Path(__file__).with_name("shifted_clock.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], check=True)

    def set_clock(days):
        (tmp_path / "next").symlink_to(str(days * DAY_S))
        (tmp_path / "next").replace(offset)

    environment = os.environ | {"LD_PRELOAD": str(library), "CLOCK_OFFSET_LINK": str(offset)}
    # At C/20 and with no voltage to correct it, a counted day would empty the pack.
    with Bms("current_a=-0.15") as bms:
        flags = [*bms.flags, "--initial-soc", 0.6, "--initial-soc-std", 0.01]
        flags += ["--state-dir", tmp_path / "state"]
        for jumps in ([1, -1], [-2]):
            set_clock(jumps[0])
            with Daemon(*flags, env=environment) as daemon:
                for days in (*jumps, jumps[0]):
                    set_clock(days)
                    daemon.wait_for_samples(3)
                    ahead_s = daemon.metric("last_sample_timestamp_seconds") - time.time()
                    assert round(ahead_s / DAY_S) == days
                    assert daemon.wait_for_metric("soc_ratio") == pytest.approx(0.6, abs=0.003)
                    assert daemon.wait_for_metric("soc_stddev_ratio") < 0.012
                daemon.stop()


def resident_mb(process):
    pages = Path(f"/proc/{process.pid}/statm").read_text().split()[1]
    return int(pages) * os.sysconf("SC_PAGE_SIZE") / 1e6


@pytest.mark.parametrize("samples", [120_000, slow(10_000_000)])
def test_long_service_leaves_memory_flat_and_the_covariance_factor_finite(tmp_path, samples):
    sensors = Sensors(current_offset_a=0.01, current_noise_a=0.01, voltage_noise_v=0.001)
    pack = SimulatedPack(load_profile("samsung-30t"), series=2, sensors=sensors)
    log = tmp_path / "service.csv"
    with log.open("w") as file:
        file.write("time_s,current_a,cell_1_v,cell_2_v\n")
        for sample, true_soc in pack.samples((samples - 0.5) / 10):  # noqa: B007
            first_v, second_v = sample.cell_voltages_v
            file.write(f"{sample.time_s:.1f},{sample.current_a:.2f},{first_v:.3f},{second_v:.3f}\n")

    config = tmp_path / "socd.toml"
    config.write_text('save_interval_s = 1\nrecord = { dir = "recordings", max_mb = 2 }')
    flags = ["-c", config, "--replay", log, "--speed", "inf", *CELL]
    flags += ["--state-dir", tmp_path / "state", "--record", tmp_path / "recordings"]
    sizes_mb = []
    with Broker(tmp_path) as broker, Daemon(*flags, "--mqtt", broker.url) as daemon:
        while "stopped after" not in daemon.output and daemon.process.poll() is None:
            sizes_mb.append(resident_mb(daemon.process))
            time.sleep(0.05)
        assert daemon.wait() == 0
    log.unlink()

    assert f"stopped after {samples} samples" in daemon.output
    # The first large saves leave each thread's heap some megabytes larger, at no fixed moment.
    *first, _, last = np.array_split(sizes_mb, 5)
    early, late = np.concatenate(first).max(), np.median(last)
    print(f"At most {early:.1f} MB in the first three fifths, {late:.1f} MB in the last")
    assert late < early + 3
    saved = load_snapshot(decode((tmp_path / "state" / "battery.state").read_bytes()).snapshot)
    assert all(np.isfinite(saved[f"{part}.root"]).all() for part in ("cells", "hypotheses"))
    soc = float(daemon.wait_for_output(r"samples, at SOC (\S+)")[1]) / 100
    assert soc == pytest.approx(true_soc, abs=0.03)
