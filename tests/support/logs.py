"""One synthetic log, and ways to write it out."""

import numpy as np

from socd_drivers.logs import LogOptions, open_log

ROWS = 60
TIME_S = np.arange(ROWS) * 2.0
CURRENT_A = np.where(np.arange(ROWS) % 30 < 20, -2.5, 1.25) * (np.arange(ROWS) > 2) + 0.0
VOLTAGE_V = (3.7 + 0.02 * CURRENT_A - TIME_S / 4000).round(4)
TEMPERATURE_C = (25 + TIME_S / 100).round(2)
CHARGE_AH = np.cumsum(CURRENT_A) * 2 / 3600
# Each change of current starts a step, on whose first row two seconds have passed.
STEP = np.cumsum(np.diff(CURRENT_A, prepend=1) != 0)
STEP_TIME_S = TIME_S - TIME_S[np.searchsorted(STEP, STEP)] + 2
STEP_AH = CURRENT_A * STEP_TIME_S / 3600
IN_AH = np.cumsum(CURRENT_A.clip(0)) * 2 / 3600
OUT_AH = IN_AH - CHARGE_AH
PLAIN = {
    "time_s": TIME_S,
    "current_a": CURRENT_A,
    "voltage_v": VOLTAGE_V,
    "temperature_c": TEMPERATURE_C,
}


def states(charge, discharge, rest):
    return np.select([CURRENT_A > 0, CURRENT_A < 0], [charge, discharge], rest)


def clock(seconds, shape="{h}:{m:02}:{s:06.3f}"):
    return [shape.format(h=int(t // 3600), m=int(t // 60 % 60), s=t % 60) for t in seconds]


def dates(shape, start="2024-03-04T23:59:00", seconds=TIME_S):
    moments = np.datetime64(start, "ms") + (seconds * 1000).round().astype("timedelta64[ms]")
    return [moment.strftime(shape) for moment in moments.tolist()]


def table(columns=PLAIN, delimiter=","):
    """Text with a header. A column may be one value for all rows."""
    rows = zip(*np.broadcast_arrays(*map(np.asarray, columns.values())), strict=True)
    cells = ([f"{x:.12g}" if isinstance(x, float) else str(x) for x in row] for row in rows)
    return "".join(delimiter.join(row) + "\n" for row in [list(columns), *cells])


def history(readings):
    """Home Assistant's download of these entities, each with its times and states."""
    lines = ["entity_id,state,last_changed\n"]
    for entity, (seconds, values) in readings.items():
        columns = {"e": entity, "s": values, "t": dates("%FT%T.%fZ", seconds=seconds)}
        lines.append(table(columns).split("\n", 1)[1])
    return "".join(lines)


def write(folder, content, name="log.dat"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(folder, content, **options):
    """The log in `content`, and the report on it."""
    reader = open_log(write(folder, content), LogOptions(**options))
    blocks = list(reader.blocks())
    return type(blocks[0]).join(blocks), reader.report


def assert_is_the_log(log, rows=slice(None), temperature=True):
    np.testing.assert_allclose(log.time_s - log.time_s[0], TIME_S[rows], atol=1e-4)
    np.testing.assert_allclose(log.current_a, CURRENT_A[rows], atol=1e-9)
    np.testing.assert_allclose(log.cell_voltages_v, VOLTAGE_V[rows, None], atol=1e-9)
    expected_c = TEMPERATURE_C[rows] if temperature else np.nan
    np.testing.assert_allclose(log.temperature_c, expected_c, atol=1e-6)
