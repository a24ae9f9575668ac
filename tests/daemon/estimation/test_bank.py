import pytest

from socd.daemon.estimation.bank import combine
from tests.support.broker import Broker, Subscriber
from tests.support.daemon import Bms, Daemon, fetch
from tests.support.statuses import make_estimate

PACK = '[[pack]]\nname = "{}"\nbank = "{}"\ncell = "samsung-30t"\nsource = [{{ serial = "{}" }}]\n'


def test_a_bank_weighs_its_packs_by_capacity_and_is_no_surer_than_they_are():
    small = make_estimate(soc=0.2, soc_std=0.06, capacity_ah=100.0, current_a=-9.96, bms_soc=None)
    large = make_estimate(soc=0.6, soc_std=0.02, capacity_ah=300.0, current_a=-29.96)
    bank = combine([small, large])
    assert (bank.soc, bank.soc_std, bank.capacity_ah) == pytest.approx((0.5, 0.03, 400))
    assert bank.time_to_empty_s == pytest.approx(5 * 3600)
    assert (bank.bms_soc, bank.time_to_full_s) == (None, None)


def test_a_bank_is_published_only_while_all_its_packs_are_fresh(tmp_path):
    config = tmp_path / "socd.toml"
    with (
        Broker(tmp_path) as broker,
        Subscriber(broker) as heard,
        Bms("current_a=-1 voltage_v=3.8,3.8") as first,
        Bms("current_a=-2 voltage_v=3.7,3.9") as second,
    ):
        packs = PACK.format("a", "house", first.port) + PACK.format("b", "house", second.port)
        config.write_text(f'{packs}[mqtt]\nurl = "{broker.url}"\nvenus = true')
        with Daemon("-c", config) as daemon:
            state = heard.wait_for("socd/house/state").json
            assert (state["current_a"], state["lowest_cell_v"]) == (-3, 3.7)
            assert heard.wait_for("socd/house/venus").json["Dc"]["Power"] == -22.8
            assert daemon.metric("current_amperes", pack="house") == -3
            assert all(fetch(f"{daemon.url}/{n}.json")[0] == 200 for n in ("page", "history"))
            second.line = None
            heard.wait_for_latest("socd/house/source", "offline")
            assert daemon.metric("soc_ratio", pack="house") is None
            assert "b/line is silent" in daemon.health()[1]["packs"]["house"]["faults"][-1]
            daemon.stop()
    assert not heard.on("socd/house/cells")


@pytest.mark.parametrize(
    ("banks", "message"),
    [(("house", "hose"), "only a is in"), (("a", "a"), "both named"), (("#", "#"), "bank name")],
)
def test_a_wrong_bank_is_refused(refusal, tmp_path, banks, message):
    config = tmp_path / "socd.toml"
    config.write_text(PACK.format("a", banks[0], "x") + PACK.format("b", banks[1], "y"))
    assert message in refusal("check", "-c", config)
