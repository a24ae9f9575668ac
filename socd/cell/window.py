"""The samples between two updates of the hypotheses, as sums and means."""

from socd.cell.load import LAG_S, Load
from socd.cell.state import TERMS
from socd.jit import compiled
from socd.jit.records import Record
from socd.model.profile import MAX_BRANCHES


class Window(Record):
    # Over all of it. `zero_s` is the time in which the current read exactly zero.
    seconds: float
    counted_s: float
    zero_s: float
    charge: float
    throughput: float
    charge_variance: float
    # The time and the number of the voltages that were trusted, and means over them.
    read_s: float
    readings: float
    load: Load
    voltage_v: float
    highest_v: float
    variance: float
    read_at_charge: float
    # The size of the overpotential, as the errors see it: in this window, and of late.
    load_v: float
    lasting_v: float
    # How long the current has read exactly zero, up to its end.
    rested_s: float


@compiled
def add_current(window: Window, dt_s: float, current_c: float, std_c: float) -> None:
    """Add an interval, whose mean current is known to within `std_c`."""
    window.seconds, window.counted_s = window.seconds + dt_s, window.counted_s + dt_s
    window.zero_s += dt_s * (current_c == 0)
    window.charge += current_c * dt_s / 3600
    window.throughput += abs(current_c) * dt_s / 3600
    window.charge_variance += (std_c * dt_s / 3600) ** 2


@compiled
def add_voltage(
    window: Window,
    load: Load,
    voltage_v: float,
    highest_v: float,
    variance: float,
    load_v: float,
    dt_s: float,
    trust: float,
) -> None:
    """Add a reading that stands for `dt_s`. The model is linear in all that is averaged."""
    mean = window.load
    if window.read_s == 0:
        window.load = load
    window.read_s, window.readings = window.read_s + trust * dt_s, window.readings + trust
    share = trust * dt_s / window.read_s
    window.voltage_v += share * (voltage_v - window.voltage_v)
    window.highest_v += share * (highest_v - window.highest_v)
    window.variance += share * (variance - window.variance)
    window.load_v += share * (load_v - window.load_v)
    window.read_at_charge += share * (window.charge - window.read_at_charge)
    mean.hysteresis += share * (load.hysteresis - mean.hysteresis)
    for k in range(TERMS):
        mean.terms[k] += share * (load.terms[k] - mean.terms[k])
    for k in range(len(LAG_S)):
        mean.lag_c[k] += share * (load.lag_c[k] - mean.lag_c[k])
    for k in range(MAX_BRANCHES):
        mean.felt_c[k] += share * (load.felt_c[k] - mean.felt_c[k])
    mean.current_c += share * (load.current_c - mean.current_c)
    mean.surface_lead += share * (load.surface_lead - mean.surface_lead)
    mean.row_share += share * (load.row - mean.row + load.row_share - mean.row_share)


@compiled
def drop_charge(window: Window) -> None:
    """Count nothing for this window."""
    window.counted_s = window.zero_s = window.charge_variance = 0.0
    window.charge = window.read_at_charge = window.throughput = 0.0


@compiled
def restart(window: Window) -> None:
    """Begin the next window."""
    drop_charge(window)
    window.seconds = window.read_s = window.readings = 0.0
