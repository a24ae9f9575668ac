"""The cell frame is constructed. The owner's message is from erikhedb/WE-EV-CAN-Dashboard."""

import pytest

from socd_drivers.protocols.dbc.mapping import SignalMapping
from socd_drivers.sample import Sample
from tests.support.codecs import decoder_for, device_for, frame, listen

CELL = frame(0x036, "05 80 F4 80 7D 81 1A 4F")
OWNERS = frame(0x6B1, "00 15 FF 92 9B F3 00 ED")


@pytest.fixture
def owners(tmp_path):
    dbc = tmp_path / "car.dbc"
    dbc.write_text('BO_ 1713 Pack: 8 BMS\n SG_ Amps : 23|16@0- (0.1,0) [0|0] "A" Vector__XXX\n')
    return {"dbc": str(dbc), "mapping": SignalMapping(current="Pack.Amps")}


def test_the_measured_voltage_is_read_and_not_the_estimate():
    (sample,) = listen(decoder_for("orion"), [CELL])
    assert (sample.first_cell, sample.cell_voltages_v) == (5, (3.3012,))


def test_the_factory_current_is_positive_on_discharge():
    (sample,) = listen(decoder_for("orion"), [frame(0x6B0, "00 6E 00 00 00 00 00 26")])
    assert sample.current_a == -11


def test_an_owners_message(owners):
    (sample,) = listen(decoder_for("orion", **owners), [CELL, OWNERS])
    assert (sample.current_a, sample.cell_voltages_v) == (-11, (3.3012,))


def test_checksums_are_held_to(owners):
    decoder = decoder_for("orion", **owners)
    damaged = [f._replace(data=b"\x01" + f.data[1:]) for f in (CELL, OWNERS)]
    assert (listen(decoder, damaged), decoder.rejected) == ([], {"checksum": 2})


def test_another_identifier_and_an_owners_message_are_emulated(owners):
    frames = device_for("orion", address=0xE3, **owners).broadcast(Sample(0.0, 2.5, (3.3,)))
    assert [f.id for f in frames] == [0xE3, 0x6B1]
    assert listen(decoder_for("orion", address=0xE3, **owners), frames) == [Sample(0, 2.5, (3.3,))]
