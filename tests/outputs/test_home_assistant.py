import re
import time

from hypothesis import given
from hypothesis import strategies as st

from socd.outputs import home_assistant
from socd.outputs.messages import Topics
from tests.support.statuses import board_of, make_estimate, make_status

# From Home Assistant's sensor documentation. It rejects any other unit for these classes.
UNITS = {
    "battery": {"%"},
    "current": {"A", "mA"},
    "duration": {"d", "h", "min", "s"},
    "energy": {"Wh", "kWh"},
    "power": {"W", "kW"},
    "energy_storage": {"Wh", "kWh"},
    "temperature": {"°C", "°F", "K"},
    "voltage": {"V", "mV"},
}
names = st.text("aB1-_ /é%", min_size=1, max_size=3)


def state_of(status):
    return home_assistant.state(board_of(status), status, status.estimate, time.monotonic())


def test_each_entity_is_valid_and_reads_a_published_value():
    config = home_assistant.discovery("shed", Topics.of("socd", "shed"))
    state = state_of(make_status())
    assert config["device"]["identifiers"] == ["socd_shed"]
    assert config["availability"] == [{"topic": "socd/shed/status"}, {"topic": "socd/shed/source"}]
    entities = config["components"].values()
    assert len({entity["unique_id"] for entity in entities}) == len(state)
    for entity in entities:
        value = state[re.fullmatch(r"{{ value_json\.(\w+) }}", entity["value_template"])[1]]
        assert entity["expire_after"] == 60
        is_energy = entity.get("device_class") == "energy"
        assert is_energy == (entity.get("state_class") == "total_increasing")
        assert None not in entity.values()
        if entity["platform"] == "binary_sensor":
            assert value in ("ON", "OFF")
        elif "device_class" in entity:
            assert entity["unit_of_measurement"] in UNITS[entity["device_class"]]


def test_values_are_rounded_in_the_entities_units():
    state = state_of(make_status(make_estimate(soc=0.61234), age_s=601, energy_in_wh=1234.4))
    assert (state["soc"], state["time_to_empty"], state["time_to_full"]) == (61.2, 287, None)
    assert (state["source_silent"], state["cell_suspect"]) == ("ON", "OFF")
    assert (state["energy_in"], state["power"], state["lowest_cell"]) == (1.234, -161, 3.28)


@given(st.sets(names, min_size=20))
def test_ids_are_legal_and_distinct(packs):
    ids = {home_assistant.device_id(Topics.of("socd", pack)) for pack in packs}
    assert len(ids) == len(packs)
    assert all(re.fullmatch(r"[A-Za-z0-9_-]+", identifier) for identifier in ids)
