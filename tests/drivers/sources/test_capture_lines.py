"""One synthetic Pylontech bus, as each program would have captured it."""

import math
import struct
from threading import Event

import pytest

from socd_drivers.errors import InputError
from socd_drivers.sources import SourceConfig, open_source
from tests.support.logs import table, write

# Each second: the limits, the SOC, and 52 V with a current of as many amperes as seconds.
FRAMES = [
    (second + late_s, identifier, data)
    for second in range(4)
    for late_s, identifier, data in [
        (0.0, 0x351, struct.pack("<4H", 560, 0, 0, 0)),
        (0.002, 0x355, struct.pack("<2H", 61, 100)),
        (0.003, 0x356, struct.pack("<3h", 5200, -10 * second, 215)),
    ]
]


def lines(shape):
    before_s = [0, *(time_s for time_s, _, _ in FRAMES)]
    return "".join(
        shape.format(
            t=time_s, unix=time_s + 1.7e9, step=time_s - last_s, us=round(time_s * 1e6) - 1_500_000,
            id=identifier, n=len(data), data=data.hex(" ").upper(), csv=data.hex(","),
        ) + "\n"
        for (time_s, identifier, data), last_s in zip(FRAMES, before_s, strict=False)
    )  # fmt: skip


UNTIMED = lines("  can0  {id:03X}   [{n}]  {data}")
CAPTURES = {
    "candump": UNTIMED,
    "candump -ta": lines(" ({unix:.6f})  can0  {id:03X}   [{n}]  {data}"),
    "candump -tz -a": lines(" ({t:010.6f})  vcan0  {id:03X}   [{n}]  {data}   '. AB...'"),
    "candump -td": lines(" ({step:010.6f})  can0  {id:03X}   [{n}]  {data}"),
    "candump -tA -x": lines(
        " (2024-03-04 10:00:{t:09.6f})  can0  RX - -  {id:03X}   [{n}]  {data}"
    ),
    "candump -ta -c": lines(" ({unix:.6f})  \x1b[31mcan0\x1b[0m  {id:03X}  [{n:02}]  {data}"),
    "crtd": "1.000 CXX Info Type:crtd\n" + lines("{unix:.6f} 1R11 {id:X} {data}") + "9.1 CEV on\n",
    "crtd without buses": lines("{t:.3f} R11 {id:X} {data}"),
    "savvycan": "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n"
    + lines("{us},{id:08X},false,Rx,0,{n},{csv},"),
    "savvycan of old": "Time Stamp,ID,Extended,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n"
    + lines("{us},0x{id:08X},false,0,{n},{csv}"),
}


def replay(folder, text, **settings):
    path = str(write(folder, text))
    source = open_source(SourceConfig(replay=path, speed=math.inf, **settings))
    return source, [sample for sample in source.samples(Event()) if sample.current_a is not None]


@pytest.mark.parametrize("kind", CAPTURES)
def test_format_gives_the_readings(tmp_path, kind):
    source, samples = replay(tmp_path, CAPTURES[kind], protocol="pylontech")
    assert [(s.current_a, s.pack_voltage_v) for s in samples] == [(-n, 52) for n in range(4)]
    assert [s.time_s for s in samples] == pytest.approx(range(4), abs=0.005)
    assert source.rejected == {}


def test_lines_without_readings_are_counted_or_passed_over(tmp_path):
    odd = [
        " (1700000009.0)  can0  356   [6]  50 14 0",
        " (1700000009.1)  can0  356   [6]  remote request",
        " (1700000009.2)  can0  20000004   [8]  00 04 00 00 00 00 00 00   ERRORFRAME",
        "\tcontroller-problem",
    ]
    text = CAPTURES["candump -ta"] + "\n".join(odd)
    source, samples = replay(tmp_path, text, protocol="pylontech")
    assert (len(samples), source.rejected) == (4, {"malformed": 1, "error_frame": 1})


def test_without_times_the_period_is_said_aloud_or_given(tmp_path, caplog):
    _, samples = replay(tmp_path, UNTIMED, protocol="pylontech", period_s=2)
    assert ([s.time_s for s in samples], caplog.text) == ([0, 2, 4, 6], "")
    replay(tmp_path, UNTIMED, protocol="pylontech")
    assert "taken to be 1 s apart" in caplog.text


@pytest.fixture
def dbc(tmp_path):
    signals = [("Volts", 0, 0.01, "V"), ("Amps", 16, 0.1, "A")]
    text = 'VERSION ""\nBU_: BMS\nBO_ 854 Pack: 6 BMS\n' + "".join(
        f' SG_ {name} : {bit}|16@1- ({step},0) [0|0] "{unit}" BMS\n'
        for name, bit, step, unit in signals
    )
    mapping = write(tmp_path, 'current = "Pack.Amps"\npack_voltage = "Pack.Volts"\n', "map.toml")
    return {"dbc": str(write(tmp_path, text, "bus.dbc")), "mapping": str(mapping)}


def test_the_period_of_a_dbcs_device_is_not_guessed(tmp_path, dbc):
    with pytest.raises(InputError, match="has no times"):
        replay(tmp_path, UNTIMED, **dbc)


def test_convert_takes_a_capture_with_its_protocol_or_dbc(socd, refusal, tmp_path, dbc):
    path = write(tmp_path, CAPTURES["savvycan"])
    rows = socd("convert", path, "--protocol", "pylontech").stdout.splitlines()
    assert [row.split(",")[1:] for row in rows[1:]] == [[str(-n), "52", "21.5"] for n in range(4)]
    rows = socd("convert", path, "--dbc", dbc["dbc"], "--mapping", dbc["mapping"]).stdout
    assert rows.splitlines()[-1] == "3.003,-3,52,"
    assert "give the device's protocol" in refusal("convert", path)
    assert "no CAN capture" in refusal("convert", write(tmp_path, table()), "--protocol", "orion")
