from contextlib import ExitStack

import pytest

from socd.setup.publishers import find_publishers
from socd_drivers.errors import LinkError
from socd_drivers.sources import SourceConfig
from tests.support.broker import Broker, Subscriber
from tests.support.publishers import MANNERS, Publisher


def test_every_publisher_is_told_from_the_others(tmp_path, monkeypatch):
    monkeypatch.setattr("socd.setup.publishers.SETTLING_S", 4.0)
    with ExitStack() as stack:
        broker = stack.enter_context(Broker(tmp_path))
        heard = stack.enter_context(Subscriber(broker, "W/#"))
        for name in MANNERS:
            stack.enter_context(Publisher(broker, name))
        found = find_publishers(SourceConfig(from_mqtt=broker.url), 60)
    prefixes = {name: manner.prefix for name, manner in MANNERS.items()} | {
        "esphome": "jk-bms/sensor"
    }
    assert sorted((each.source.protocol, each.source.from_mqtt) for each in found) == [
        (name, f"{broker.url}/{prefix}") for name, prefix in prefixes.items()
    ]
    assert heard.messages == []
    (statestream,) = (each for each in found if each.source.protocol == "statestream")
    assert statestream.readings["bms_capacity_ah"] == 100


def test_a_publisher_that_has_gone_is_not_found(tmp_path):
    with Broker(tmp_path) as broker, Subscriber(broker) as heard:
        with Publisher(broker, "opendtu"):
            heard.wait_for("solar/battery/Cell4MilliVolt")
        heard.client.publish("flush", qos=1).wait_for_publish()
        with pytest.raises(LinkError, match="'solar/battery': only retained messages"):
            find_publishers(SourceConfig(from_mqtt=broker.url), 2)
