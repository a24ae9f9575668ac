"""Values that a DBC's signal cannot mean."""

import msgspec
import pytest

from socd_drivers.protocols.codec import Frame
from socd_drivers.protocols.dbc.mapping import SignalMapping
from tests.support.codecs import decoder_for, listen

SIGNED, UNSIGNED = '7|11@0- (0.5,0) [-400|200] "A"', '7|11@0+ (0.5,0) [-400|200] "A"'


@pytest.fixture
def hear(tmp_path):
    """The decoder and its samples, for raw values of one signal in a frame's top eleven bits."""

    def decode(signal, raws, quantity="current", **entry):
        path = tmp_path / "bms.dbc"
        path.write_text(f'VERSION ""\nBO_ 256 Pack: 2 BMS\n SG_ Value : {signal} X\n')
        mapping = msgspec.convert({quantity: {"signal": "Pack.Value", **entry}}, SignalMapping)
        decoder = decoder_for("dbc", dbc=str(path), mapping=mapping)
        frames = [Frame(256, (raw % 2048 << 5).to_bytes(2)) for raw in raws]
        return decoder, listen(decoder, frames, step_s=2)

    return decode


def currents(samples):
    return [sample.current_a for sample in samples]


def test_a_marker_at_start_up_is_dropped_and_no_problem(hear):
    decoder, samples = hear(SIGNED, [1023] * 5)
    assert (samples, decoder.rejected, decoder.problem) == ([], {"marked_invalid": 5}, None)


def test_the_range_holds_up_to_its_ends(hear):
    decoder, samples = hear(SIGNED, [-801, -800, 400, 401])
    assert currents(samples) == [-400, 200]
    assert (decoder.rejected, decoder.problem) == ({"out_of_range": 2}, None)


def test_a_signal_that_stays_outside_its_range_is_named_until_it_returns(hear):
    assert "Pack.Value reads outside its range, -400 to 200 A" in hear(SIGNED, [900] * 3)[0].problem
    assert hear(SIGNED, [900, 900, 900, 4])[0].problem is None


@pytest.mark.parametrize(("raw", "expected"), [(-4, []), (4, [2])])
def test_a_current_wrongly_declared_unsigned_is_named_even_while_charging(hear, raw, expected):
    decoder, samples = hear(UNSIGNED, [raw])
    assert currents(samples) == expected
    assert "declared unsigned, so it cannot cover its range, -400 to 200" in decoder.problem


@pytest.mark.parametrize("limits", ["0|0", "0|1", "0|2047", "0|1023.5"])
def test_a_range_that_nobody_filled_in_is_ignored(hear, limits):
    decoder, samples = hear(f'7|11@0+ (0.5,-500) [{limits}] "A"', [900, 1100])
    assert (currents(samples), decoder.problem) == ([-50, 50], None)


def test_the_mappings_range_wins(hear):
    assert currents(hear(SIGNED, [-500, 600], range=[-100, 400])[1]) == [300]


@pytest.mark.parametrize("limits", ["0|0", "0|100", "0|1000"])
def test_steps_that_the_dbc_leaves_out_are_counted_until_a_scale_is_given(hear, limits):
    signal = f'7|11@0+ (1,0) [{limits}] ""'
    decoder, samples = hear(signal, [875], "bms_soc", unit="%")
    assert (samples, decoder.rejected) == ([], {"out_of_range": 1})
    _, (sample,) = hear(signal, [875], "bms_soc", unit="%", scale=0.1)
    assert sample.bms_soc == pytest.approx(0.875)
