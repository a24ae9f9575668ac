import pytest

from socd.daemon.config.overrides import override
from socd.daemon.config.schema import Config, read_config
from socd.daemon.intake.opening import open_sources
from socd_drivers.errors import InputError

ONE_PACK = """
state_dir = "state"
[mqtt]
url = "mqtt://127.0.0.1:1"
username = "shed"
password_file = "secret"
[record]
dir = "recordings"
[[pack]]
name = "shed"
cell = "cells/mine.toml"
series = 8
[[pack.source]]
serial = "port-a"
protocol = "jbd"
invert_current = true
"""
SECOND_SOURCE = '[[pack.source]]\nserial = "port-b"\nprotocol = "jbd"\n'
SECOND_PACK = '[[pack]]\nname = "boat"\ncell = "a123-26650"\n' + SECOND_SOURCE


@pytest.fixture
def configure(tmp_path):
    def read(text, **flags):
        (tmp_path / "socd.toml").write_text(text)
        return override(read_config(tmp_path / "socd.toml"), flags)

    return read


def test_paths_are_taken_from_the_file_and_names_are_left_alone(configure, tmp_path):
    config = configure(ONE_PACK + SECOND_PACK)
    assert config.state_dir == str(tmp_path / "state")
    assert config.record.dir == str(tmp_path / "recordings")
    assert config.mqtt.password_file == str(tmp_path / "secret")
    assert [p.cell for p in config.packs] == [str(tmp_path / "cells/mine.toml"), "a123-26650"]


def test_flags_override_only_what_they_name(configure):
    config = configure(ONE_PACK, series=4, serial="port-c", mqtt="mqtt://127.0.0.1:2")
    (pack,) = config.packs
    (source,) = pack.sources
    assert (pack.name, pack.series) == ("shed", 4)
    assert (source.serial, source.protocol, source.invert_current) == ("port-c", "jbd", True)
    assert (config.mqtt.url, config.mqtt.username) == ("mqtt://127.0.0.1:2", "shed")


def test_a_replay_leaves_the_real_battery_s_state_recordings_and_link_settings_alone(configure):
    config = configure(ONE_PACK, replay="drive.csv")
    (source,) = config.packs[0].sources
    assert (config.state_dir, config.record) == (None, None)
    assert (source.serial, source.protocol, source.invert_current) == (None, None, False)
    assert configure(ONE_PACK, replay="drive.csv", state_dir="here").state_dir == "here"


def test_a_capture_is_decoded_like_the_bus_that_it_replaces(configure, tmp_path):
    capture = tmp_path / "bus.log"
    capture.write_text("(1.000000) can0 2F4#1301D71133006400\n")
    text = ONE_PACK.replace('serial = "port-a"', 'can = "virtual:a"').replace("jbd", "jk-can")
    (source,) = configure(text, replay=str(capture)).packs[0].sources
    assert (source.can, source.protocol, source.invert_current) == (None, "jk-can", True)


def test_the_pack_flag_names_a_lone_pack_and_picks_one_of_several(configure):
    assert [p.name for p in configure(ONE_PACK, pack="van").packs] == ["van"]
    (pack,) = configure(ONE_PACK + SECOND_PACK, pack="boat", series=3).packs
    assert (pack.name, pack.cell, pack.series) == ("boat", "a123-26650", 3)


def test_sources_of_one_protocol_get_distinct_names(configure):
    config = configure(ONE_PACK + SECOND_SOURCE)
    assert [source.name for source in open_sources(config, config.packs[0])] == ["jbd-1", "jbd-2"]


def test_a_source_s_mistake_says_which_source(configure):
    config = configure(ONE_PACK + SECOND_SOURCE + "baud = -1")
    with pytest.raises(InputError, match="pack shed, source 2: baud"):
        open_sources(config, config.packs[0])


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("", {}, "no source: give --replay"),
        ("", {"serial": "port-a"}, "no cell: give --cell"),
        ('state_dir = ""', {}, "state_dir"),
        ("state_dir = ", {}, "line 1|end of document"),
        (ONE_PACK.replace("series", "serise"), {}, "serise"),
        (ONE_PACK.replace("series = 8", "series = 0"), {}, "series"),
        (ONE_PACK.replace("series = 8", "initial_soc = 70"), {}, "initial_soc"),
        (ONE_PACK.replace("series = 8", "capacity_ah = nan"), {}, "capacity_ah"),
        (ONE_PACK + SECOND_PACK.replace("boat", "shed"), {}, "two packs are named shed"),
        (ONE_PACK + SECOND_PACK.replace("port-b", "port-a"), {}, "two sources read port-a"),
        (ONE_PACK + '[[pack.source]]\nreplay = "a.csv"', {}, "only source"),
        (ONE_PACK + SECOND_PACK, {"series": 4}, "--pack one of shed, boat"),
        (ONE_PACK + SECOND_PACK, {"pack": "van"}, "--pack one of shed, boat"),
        (ONE_PACK + SECOND_SOURCE, {"invert_current": True}, "set --invert-current in the file"),
        *[(ONE_PACK, {"pack": name}, "pack name") for name in ("", "..", "a/b", "a#", "a\n")],
        *[(ONE_PACK, {key: ""}, "is empty") for key in ("mqtt", "state_dir", "listen")],
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else None,
)
def test_mistakes_are_named(configure, text, flags, message):
    with pytest.raises(InputError, match=message):
        configure(text, **flags)


def test_flags_alone_make_a_pack():
    (pack,) = override(Config(), {"cell": "samsung-30t", "can": "virtual:a"}).packs
    assert (pack.name, pack.sources[0].can) == ("battery", "virtual:a")
