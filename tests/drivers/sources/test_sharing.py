"""Several sources on one serial port."""

import pytest

from socd_drivers.errors import InputError
from socd_drivers.sources import SourceConfig, check_links
from tests.support.broker import wait_until
from tests.support.links import playing, reading


def on_one_port(*settings):
    return [SourceConfig(serial="/nonexistent/port", **each) for each in settings]


def test_packs_with_addresses_may_share_a_port():
    check_links(on_one_port({"protocol": "pace"}, {"protocol": "eg4", "address": 2}))


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({"protocol": "jbd"}, {"protocol": "daly"}, "which only one can"),
        ({"protocol": "daly"}, {"protocol": "daly", "address": 1}, "give each the `address`"),
        ({"protocol": "daly-modbus"}, {"protocol": "daly-modbus", "address": 2}, "`address`"),
        ({"protocol": "daly"}, {"protocol": "jk-pb", "address": 2}, "at 9600 and at 115200 baud"),
    ],
)
def test_what_cannot_share_a_port_is_refused(first, second, message):
    with pytest.raises(InputError, match=message):
        check_links(on_one_port(first, second))


def test_a_port_is_known_under_any_of_its_names(tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "tty")
    with pytest.raises(InputError, match="two sources read"):
        check_links([SourceConfig(serial=str(tmp_path / name)) for name in ("by-id", "tty")])


def test_both_packs_are_read_again_after_the_adapter_is_replugged(tmp_path):
    port = tmp_path / "port"
    settings = {"serial": str(port), "protocol": "daly", "period_s": 0.1}
    with reading(**settings) as (one, firsts), reading(**settings, address=2) as (two, seconds):
        for _ in range(2):
            with playing(port, more_addresses=[2], protocol="daly"):
                wait_until(lambda: firsts and seconds)
            wait_until(lambda: not (one.connected or two.connected))
            firsts.clear()
            seconds.clear()
