from pathlib import Path

import pytest

from socd_drivers.errors import InputError
from socd_drivers.protocols.dbc.codec import OWN_DBC
from socd_drivers.sources import SourceConfig, open_source

PORT, BUS = {"serial": "/nonexistent/port"}, {"can": "virtual:config"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "exactly one of replay, serial and can"),
        (PORT | BUS, "not serial and can"),
        (PORT | {"protocol": "orion"}, "'orion' is not a serial protocol: use line, jbd"),
        (BUS | {"protocol": "daly"}, "'daly' is not a CAN protocol: use dbc, daly-can"),
        (PORT | {"speed": 2.0}, "speed applies only to replay"),
        (BUS | {"baud": 9600}, "baud applies only to serial"),
        (PORT | {"baud": 0}, "baud must be a number above zero"),
        (PORT | {"period_s": float("inf")}, "period_s must be a number above zero"),
        ({"replay": "log.csv", "speed": float("nan")}, "speed must be a number above zero"),
        (PORT | {"protocol": "jbd", "clock": "frames"}, "clock does not apply to protocol jbd"),
        (BUS | {"protocol": "jk-can", "address": 16}, "address must be from 0 to 15"),
        (PORT | {"use": ()}, "use is empty"),
        ({"serial": "telnet://127.0.0.1:1"}, "such as socket://HOST:PORT"),
        ({"can": "can0"}, "as in socketcan:can0"),
        ({"can": "slcan:/nonexistent/port", "bitrate": 123}, "slcan has no bitrate of 123"),
        (BUS | {"dbc": "/nonexistent/bms.dbc"}, "bms.dbc: No such file"),
        ({"replay": "/nonexistent/log.csv"}, "log.csv: No such file"),
        ({"replay": "/nonexistent/bus.log", "protocol": "orion"}, "bus.log: No such file"),
        ({"replay": __file__, "protocol": "orion"}, "is not a CAN capture"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        open_source(SourceConfig(**settings))


def test_a_mapping_file_names_the_key_at_fault(tmp_path):
    (tmp_path / "map.toml").write_text('curent = "Pack.Current"\n')
    config = SourceConfig(**BUS, dbc=str(OWN_DBC), mapping="map.toml").relative_to(tmp_path)
    assert Path(config.dbc) == OWN_DBC
    with pytest.raises(InputError, match=r"map\.toml: .*curent"):
        open_source(config)
