"""The built-in codec, and the vendor's DBC with a mapping, must agree with cantools."""

import random

import cantools
import pytest

from socd_drivers.protocols.codec import Frame
from socd_drivers.protocols.dbc.mapping import SignalMapping, Signals
from socd_drivers.sample import Sample
from tests.support.codecs import decoder_for, device_for, frame, listen, millivolts

CELLS, PACK = frame(0x250, "01 B6 72 B3 99 9C EC E8"), frame(0x233, "04 A4 09 47 FF 6F FB 2E")
FLAGGED = {"{signal}_invalidFlag": 1}
MAPPING = SignalMapping(
    current="f_PackValuesP0.Current",
    pack_voltage="f_PackValuesP0.BatteryVoltage",
    bms_soc="f_PackStateEstimation.MinimumSoc",
    cells=Signals(signal="f_CellVoltages.CellVoltage_???", valid_if=FLAGGED),
    temperature=Signals(signal="f_CellTemperatures.CellTemperature_???", valid_if=FLAGGED),
)


@pytest.fixture(scope="module")
def mapped(measured):
    return {"dbc": str(measured / "foxbms" / "foxbms.dbc"), "mapping": MAPPING}


def test_constructed_frames():
    (s,) = listen(decoder_for("foxbms"), [CELLS, PACK])
    assert (s.first_cell, millivolts(s)) == (4, [3301, 3302, None, 3304])
    assert (s.pack_voltage_v, s.current_a) == (59.4, 12.34)


def test_an_invalid_cell_is_counted_and_an_unfitted_one_is_not():
    decoder = decoder_for("foxbms")
    listen(decoder, [CELLS, frame(0x250, "02" + "00" * 7)] * 2, step_s=0.1)
    assert decoder.rejected == {"marked_invalid": 1}


def test_random_frames_read_as_the_vendors_dbc_says(mapped):
    database, draw = cantools.database.load_file(mapped["dbc"]), random.Random(0)
    built_in, by_dbc = decoder_for("foxbms"), decoder_for("dbc", **mapped)
    for _ in range(200):
        part = draw.randrange(54)
        cells = Frame(0x250, bytes([part]) + draw.randbytes(7))
        probes = Frame(0x260, bytes([draw.randrange(4)]) + draw.randbytes(7))
        pack, state = Frame(0x233, draw.randbytes(8)), Frame(0x235, draw.randbytes(8))
        ours, theirs = (listen(d, [cells, probes, state, pack])[0] for d in (built_in, by_dbc))
        signals = database.decode_message(0x250, cells.data, decode_choices=False)
        expected = {
            n: signals[f"CellVoltage_{n:03}"]
            for n in range(4 * part, 4 * part + 4)
            if signals[f"CellVoltage_{n:03}_invalidFlag"] and signals[f"CellVoltage_{n:03}"]
        }
        for sample in (ours, theirs):
            found = enumerate(millivolts(sample), sample.first_cell)
            assert {n: mv for n, mv in found if mv} == expected
        current_a = database.decode_message(0x233, pack.data)["Current"]
        assert (-ours.current_a, theirs.current_a) == pytest.approx((current_a, current_a))
        for field in ("pack_voltage_v", "temperature_c", "bms_soc"):
            assert getattr(ours, field) == pytest.approx(getattr(theirs, field))


def test_an_undefined_multiplexer_value_is_passed_over(mapped):
    assert listen(decoder_for("dbc", **mapped), [frame(0x250, "F0" + "FF" * 7)]) == []


def test_the_vendors_dbc_is_emulated(mapped):
    cells_v = [3.3 + n / 1000 for n in range(18)]
    frames = device_for("dbc", **mapped).broadcast(Sample(0.0, 5.0, cells_v, 20, 59.5, 0, 0.5))
    (s,) = listen(decoder_for("foxbms"), frames)
    assert (millivolts(s), s.current_a, s.temperature_c) == (list(range(3300, 3318)), -5, 20)
