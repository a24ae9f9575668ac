from pathlib import Path

import pytest
from msgspec.structs import replace

from socd.daemon.config.schema import read_config
from socd.model.profile import load_profile
from socd.outputs.mqtt import MqttPublisher
from socd.outputs.status import StatusBoard
from socd_drivers.sources import open_source

EXAMPLES = sorted((Path(__file__).parents[2] / "deploy/examples").glob("*.toml"))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_an_example_passes_every_check_short_of_opening_a_link(path):
    config = read_config(path)
    config.check()
    assert config.packs
    for pack in config.packs:
        assert load_profile(pack.cell).capacity_ah > 0
        assert all(open_source(source).live for source in pack.sources)
    if config.mqtt:
        MqttPublisher(replace(config.mqtt, password_file=None), StatusBoard([]))
