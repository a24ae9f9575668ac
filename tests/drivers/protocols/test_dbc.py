import cantools
import msgspec
import pytest

from socd_drivers.errors import InputError
from socd_drivers.protocols.codec import Frame
from socd_drivers.protocols.dbc.codec import OWN_DBC
from socd_drivers.protocols.dbc.mapping import SignalMapping
from socd_drivers.protocols.estimate_frame import decode_estimate, encode_estimate
from socd_drivers.sample import Sample
from tests.support.codecs import decoder_for, device_for, frame, listen, millivolts

# Alias overlaps Amps and Beyond is past the declared length, so it loads only non-strictly.
DBC = """VERSION ""
BO_ 256 Pack: 6 BMS
 SG_ Amps : 0|16@1- (10,0) [0|0] "mA" X
 SG_ Alias : 8|16@1+ (1,0) [0|0] "V" X
 SG_ Ticks : 32|16@1+ (1,0) [0|0] "ms" X
 SG_ Beyond : 48|16@1+ (0.1,0) [0|0] "K" X
BO_ 2147484160 Cells: 8 BMS
 SG_ Part M : 7|8@0+ (1,0) [0|0] "" X
 SG_ Cell10 m2 : 15|16@0+ (1,0) [0|0] "mV" X
 SG_ Cell1 m0 : 15|16@0+ (1,0) [0|0] "mV" X
 SG_ Cell2 m1 : 15|16@0+ (1,0) [0|0] "mV" X
 SG_ Good : 31|8@0+ (1,0) [0|0] "" X
BO_ 768 Module: 8 BMS
 SG_ Number : 0|8@1+ (1,0) [0|0] "" X
 SG_ A : 8|16@1+ (0.001,0) [0|0] "V" X
 SG_ B : 24|16@1+ (0.001,0) [0|0] "V" X
BO_ 1024 Shunt: 8 BMS
 SG_ Amps : 0|32@1- (1,0) [0|0] "A" X
 SG_ Heat : 32|8@1+ (1,0) [0|0] "°C" X
VAL_ 768 B 65535 "SNA" ;
SIG_VALTYPE_ 1024 Amps : 1;
"""


@pytest.fixture
def settings(tmp_path):
    def build(encoding="utf-8", text=DBC, **mapping):
        (tmp_path / "bms.dbc").write_text(text, encoding)
        return {
            "dbc": str(tmp_path / "bms.dbc"),
            "mapping": msgspec.convert(mapping, SignalMapping),
        }

    return build


def cell(part, mv, good=1):
    return Frame(0x200, bytes([part, *mv.to_bytes(2), good]), extended=True)


def pack(ticks, amps="6400"):
    return frame(0x100, amps + "0000" + ticks.to_bytes(2, "little").hex() + "A60B")


def test_a_dbc_that_loads_only_non_strictly(settings):
    options = settings(current="Pack.Amps", temperature="Pack.Beyond")
    with pytest.raises(cantools.database.Error):
        cantools.database.load_file(options["dbc"])
    (sample,) = listen(decoder_for("dbc", **options), [pack(0)])
    assert (sample.current_a, sample.temperature_c) == pytest.approx((1, 25.05))


def test_multiplexed_cells_go_in_order_of_number_and_heed_their_flag(settings):
    options = settings(cells={"signal": "Cells.Cell*", "valid_if": {"Good": 1}})
    frames = [cell(2, 3310), cell(1, 3302, good=0), cell(0, 3301), cell(9, 1)]
    (sample,) = listen(decoder_for("dbc", **options), frames)
    assert millivolts(sample) == [3301, None, 3310]


def test_numbered_frames_and_a_value_table(settings):
    numbered = {"index": "Number", "index_from": 1, "index_step": 2}
    options = settings(cells={"signal": ["Module.A", "Module.B"], **numbered})
    frames = [frame(0x300, "01 E40C E50C 000000"), frame(0x300, "02 E60C FFFF 000000")]
    (sample,) = listen(decoder_for("dbc", **options), frames)
    assert millivolts(sample) == [3300, 3301, 3302]
    assert device_for("dbc", **options).broadcast(sample) == frames


def test_an_invalid_value_is_counted_and_not_read(settings):
    decoder = decoder_for("dbc", **settings(current={"signal": "Pack.Amps", "invalid": [0x8000]}))
    assert [s.current_a for s in listen(decoder, [pack(0), pack(1, "0080")])] == [1]
    assert decoder.rejected == {"marked_invalid": 1}


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_floats_and_encodings(settings, encoding):
    options = settings(encoding, current="Shunt.Amps", temperature="Shunt.Heat")
    frames = [frame(0x400, "0000C03F 15"), frame(0x400, "0000C07F 15")]
    assert listen(decoder_for("dbc", **options), frames) == [Sample(0, 1.5, temperature_c=21)]


def test_the_lowest_and_highest_cell(settings):
    options = settings(current="Pack.Amps", lowest_cell="Module.A", highest_cell="Module.B")
    (s,) = listen(decoder_for("dbc", **options), [frame(0x300, "00 E40C F80C 000000"), pack(0)])
    assert (s.lowest_cell_v, s.highest_cell_v) == pytest.approx((3.3, 3.32))


def test_a_dbc_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.dbc").open("wb") as file:
        file.truncate(3 * 2**30)
    with pytest.raises(InputError, match="over the limit of 4 MiB for a DBC"):
        decoder_for("dbc", dbc=file.name)


def test_the_frames_clock_wraps(settings):
    decoder = decoder_for(
        "dbc", frame_clock=True, **settings(current="Pack.Amps", time="Pack.Ticks")
    )
    samples = listen(decoder, [pack(ticks) for ticks in (65400, 65500, 64, 10)])
    assert [s.time_s for s in samples] == pytest.approx([65.4, 65.5, 65.6, 65.546])


def test_cells_that_come_well_apart_from_a_current_keep_their_own_time(settings):
    decoder = decoder_for("dbc", **settings(current="Pack.Amps", cells="Cells.Cell*"))
    samples = listen(decoder, [pack(0), cell(1, 3302), pack(0)], step_s=0.3)
    assert [(s.time_s, s.current_a, s.first_cell) for s in samples] == [
        (0.0, 1, 0),
        (0.3, None, 1),
        (0.6, 1, 0),
    ]


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ({}, "mapping is empty"),
        ({"current": "Amps"}, "mapping.current: .* did you mean Pack.Amps or Shunt.Amps"),
        ({"current": "*.Amps"}, "2 signals match"),
        ({"current": "Pack.Ticks"}, "unknown unit 'ms': set unit to one of A, mA"),
        ({"cells": "Cells.Good"}, "Good has no unit"),
        ({"cells": ["Module.A", "Module.?"]}, "each only once"),
        ({"cells": {"signal": "Module.A", "index": "Part"}}, "Module has no signal 'Part'"),
        ({"current": {"signal": "Pack.Amps", "index": "Ticks"}}, "index applies only"),
        ({"current": "Pack.Amps", "pack_voltage": "Pack.Alias"}, "0x100: .* overlapping"),
        ({"current": {"signal": "Pack.Amps", "scale": 0}}, "scale must be a number other than"),
        ({"current": {"signal": "Pack.Amps", "range": [5, -5]}}, "range must be"),
        ({"lowest_cell": "Module.A"}, "both lowest_cell and highest_cell"),
        ({"current": "Pack.Amps", "text": "BO_ what"}, "not a DBC file .* line 1"),
    ],
)
def test_mistakes_are_named(settings, mapping, message):
    with pytest.raises(InputError, match=message):
        decoder_for("dbc", **settings(**mapping))


def test_a_foreign_dbc_needs_a_mapping_and_the_frames_clock_a_time(settings):
    options = settings(current="Shunt.Amps", time="Pack.Ticks")
    with pytest.raises(InputError, match="needs a mapping"):
        decoder_for("dbc", dbc=options["dbc"])
    with pytest.raises(InputError, match="in the current's message"):
        decoder_for("dbc", frame_clock=True, **options)


def test_our_frames_are_what_our_dbc_says():
    database = cantools.database.load_file(OWN_DBC)
    frames = device_for("dbc").broadcast(Sample(1.5, -2.25, [3.3, 3.4, 3.5, 3.6], 21.5, 13.8))
    frames.append(estimate := encode_estimate(1.5, 0.625, 0.01))
    assert [database.decode_message(f.id, f.data, decode_choices=False) for f in frames] == [
        pytest.approx(signals)
        for signals in (
            {"FirstCell": 0, "Voltage0": 3.3, "Voltage1": 3.4, "Voltage2": 3.5},
            {"FirstCell": 3, "Voltage0": 3.6, "Voltage1": 6.5535, "Voltage2": 6.5535},
            {"PackVoltage": 13.8, "Temperature": 21.5, "BmsSoc": 655.35},
            {"Time": 1.5, "Current": -2.25},
            {"SampleTime": 1.5, "Soc": 62.5, "SocStd": 1.0},
        )
    ]
    assert decode_estimate(estimate) == pytest.approx((1500, 0.625, 0.01))


def test_the_largest_pack_comes_as_one_sample():
    cells_mv = list(range(3000, 4024))
    frames = device_for("dbc").broadcast(Sample(2.0, 1.0, [mv / 1000 for mv in cells_mv]))
    (sample,) = listen(decoder_for("dbc", frame_clock=True), frames, step_s=0.00025)
    assert (sample.time_s, millivolts(sample)) == (2, cells_mv)
