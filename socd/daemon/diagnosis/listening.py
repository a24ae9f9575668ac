"""Listen to sources for a while."""

import math
import time
from collections.abc import Sequence
from threading import Event, Thread

from socd.daemon.diagnosis.finding import Finding
from socd.daemon.diagnosis.heard import FORMATS, Heard
from socd_drivers.errors import InputError
from socd_drivers.sample import Sample
from socd_drivers.source import Source
from socd_drivers.sources.live import LiveSource

_ENOUGH_SAMPLES = 3
_REPLAY_ROWS = 100
# Cells may report in turns, so a link is heard until it has sent nothing new for this long.
_SETTLING_S = 2.0


class Listener(Heard):
    """Hears one source."""

    def __init__(self, source: Source) -> None:
        super().__init__()
        self.source = source
        # With those that have no reading.
        self.cell_slots = 0
        self._samples = 0
        self._news_at_s = math.inf
        self._failure: str | None = None

    def run(self, stop: Event) -> None:
        try:
            for sample in self.source.samples(stop):
                self.note(sample)
                if not self.source.live and self._samples >= _REPLAY_ROWS:
                    return
        except InputError as error:
            self._failure = str(error)

    def has_settled(self) -> bool:
        quiet_s, complete = time.monotonic() - self._news_at_s, self.is_complete
        return self._samples >= _ENOUGH_SAMPLES and quiet_s > _SETTLING_S * (1 if complete else 3)

    def findings(self, subject: str) -> list[Finding]:
        source = self.source
        problem = self._failure or source.problem
        if self._samples and not problem:
            found = [Finding("ok", subject, f"{self._samples} samples: {self._decoded()}")]
        elif isinstance(source, LiveSource):
            found = [Finding("FAIL", subject, problem or source.explain_silence())]
        else:
            found = [Finding("FAIL", subject, problem or "no sample came")]
        if dropped := [f"{n} ({why})" for why, n in dict(source.rejected).items() if n]:
            found.append(Finding("note", subject, f"frames dropped: {', '.join(dropped)}"))
        return found

    def note(self, sample: Sample) -> None:
        known = self.size
        super().note(sample)
        if len(sample.cell_voltages_v):
            self.cell_slots = max(self.cell_slots, sample.first_cell + len(sample.cell_voltages_v))
        self._samples += 1
        if self.size > known:
            self._news_at_s = time.monotonic()

    def _decoded(self) -> str:
        parts = [text.format(self.readings[k]) for k, text in FORMATS.items() if k in self.readings]
        if volts := list(self.cells_v.values()):
            span = f"{len(volts)} cells from {min(volts):.3f} to {max(volts):.3f} V"
            parts.append(span if len(volts) > 1 else f"1 cell at {volts[0]:.3f} V")
        return ", ".join(parts) or "no readings"


def listen(listeners: Sequence[Listener], wait_s: float) -> None:
    """Run them all at once, until each has settled or ended, or for `wait_s`."""
    stop = Event()
    threads = {each: Thread(target=each.run, args=(stop,), daemon=True) for each in listeners}
    for thread in threads.values():
        thread.start()
    deadline_s = time.monotonic() + wait_s
    while time.monotonic() < deadline_s:
        if all(each.has_settled() or not thread.is_alive() for each, thread in threads.items()):
            break
        time.sleep(0.05)
    stop.set()
    for thread in threads.values():
        thread.join(1.0)
