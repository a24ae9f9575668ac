"""The installed daemon as a process, and a BMS that a test can steer."""

import json
import os
import re
import signal
import subprocess
import sys
import threading
import time
import tty
import urllib.error
import urllib.request
from contextlib import suppress
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from tests.support.broker import wait_until

ROOT = Path(__file__).resolve().parents[2]
DEMO_LOG = ROOT / "replay_logs" / "demo.csv"
SOCD = str(Path(sys.executable).with_name("socd"))
CELL = ("--cell", "samsung-30t")
ANY_PORT = ("--listen", "127.0.0.1:0")
# Long enough to compile the filter on a busy machine.
START_S = 200


def fetch(url):
    """The status and the text, by no proxy."""
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


class Process:
    """A command whose output is kept as it comes. Leaving `with` kills it."""

    def __init__(self, command, **options):
        self.process = subprocess.Popen(
            list(map(str, command)),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **options,
        )
        self._lines = []
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        for line in self.process.stdout:
            self._lines.append(line)

    @property
    def output(self):
        return "".join(self._lines)

    def wait_for_output(self, pattern, timeout_s=START_S):
        def found():
            ended = not self._reader.is_alive()
            match = re.search(pattern, self.output)
            assert match or not ended, f"it ended without {pattern!r}"
            return match

        try:
            return wait_until(found, f"{pattern!r} in the output", timeout_s)
        except AssertionError as error:
            error.add_note(self.output)
            raise

    def wait(self, timeout_s=START_S):
        status = self.process.wait(timeout_s)
        self._reader.join()
        return status

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        assert self.wait() == 0, self.output
        assert "Traceback" not in self.output, self.output

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.wait()
        self.process.stdout.close()


class Daemon(Process):
    """`socd run` on a free port. Entering `with` waits until it serves."""

    def __init__(self, *flags, prefix=(), **options):
        super().__init__([*prefix, SOCD, "run", *ANY_PORT, *flags], **options)

    def __enter__(self):
        try:
            self.url = self.wait_for_output(r"http://127\.0\.0\.1:\d+")[0]
        except BaseException:
            self.__exit__()
            raise
        return self

    def metric(self, name, **labels):
        """The sum of the matching series, or None if there are none."""
        values = [
            sample.value
            for family in text_string_to_metric_families(fetch(f"{self.url}/metrics")[1])
            for sample in family.samples
            if sample.name == f"socd_{name}" and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None

    def wait_for_metric(self, name, condition=lambda value: True, **labels):
        def found():
            value = self.metric(name, **labels)
            return value is not None and condition(value) and [value]

        return wait_until(found, f"socd_{name}")[0]

    def wait_for_samples(self, more, **labels):
        before = self.wait_for_metric("samples_total", **labels)
        self.wait_for_metric("samples_total", lambda count: count >= before + more, **labels)

    def health(self):
        status, text = fetch(f"{self.url}/healthz")
        return status, json.loads(text)


class Bms:
    """Within `with`, sends `line` on a pseudo-terminal at `rate_hz`. A line of None is silence."""

    def __init__(self, line="current_a=0 voltage_v=3.8,3.8,3.8,3.8", rate_hz=20):
        self.line, self._period_s = line, 1 / rate_hz
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port = os.ttyname(self._slave)
        self.flags = ("--serial", self.port, *CELL)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def send(self, line):
        with suppress(BlockingIOError):
            os.write(self._master, f"${line}\n".encode())

    def _run(self):
        while not self._stop.is_set():
            if line := self.line:
                self.send(line)
            time.sleep(self._period_s)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        os.close(self._master)
        os.close(self._slave)


def resting_log(path, volts=3.8, cells=4, rows=50):
    """A log of cells at rest, at 10 Hz."""
    header = "time_s,current_a," + ",".join(f"cell_{n + 1}_v" for n in range(cells))
    lines = (f"{row / 10},0" + f",{volts}" * cells for row in range(rows))
    path.write_text("\n".join([header, *lines, ""]))
    return path


def demo_rows(path, start, stop):
    """Part of the bundled log."""
    comment, header, *rows = DEMO_LOG.read_text().splitlines(keepends=True)
    path.write_text("".join([comment, header, *rows[start:stop]]))
    return path
