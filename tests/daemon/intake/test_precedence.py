from socd.daemon.intake.precedence import Precedence
from socd_drivers.sample import Sample
from socd_drivers.sources import SourceConfig, open_source


def test_the_first_source_listed_gives_the_current_while_it_lasts(caplog):
    shunt, bms = (open_source(SourceConfig(name=n, serial="loop://")) for n in ("shunt", "bms"))
    precedence = Precedence("shed", [shunt, bms])
    from_bms = Sample(0.0, 0.0, (3.3, 3.3), 20.0)

    assert precedence.apply(bms, from_bms, 0.0) == from_bms
    assert precedence.apply(shunt, Sample(0.0, -0.4), 1.0).current_a == -0.4
    assert precedence.apply(bms, from_bms, 2.0) == Sample(0.0, None, (3.3, 3.3), 20.0)
    assert "both shunt and bms send a current" in caplog.text
    assert precedence.apply(bms, from_bms, 60.0) == from_bms
