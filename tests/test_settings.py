import re
from pathlib import Path

import msgspec
import numpy as np
import pytest

import socd
from socd import jit
from socd.daemon.config.schema import PackConfig
from socd.settings import SETTINGS, changed
from tests.support.reference_packs import NMC, scripted


def test_the_code_reads_every_setting_and_no_other():
    package, read = Path(socd.__file__).parent, set()
    for part in ("cell", "screen", "observations", "pack", "paper"):
        for source in (package / part).glob("*.py"):
            read |= set(re.findall(r"\bsettings(?:_in_force\(\))?\.(\w+)", source.read_text()))
    assert read == set(SETTINGS)


def test_each_says_what_it_is_and_none_is_a_key_of_the_configuration():
    assert all(setting.unit and len(setting.meaning) > 5 for setting in SETTINGS.values())
    assert not set(SETTINGS) & set(PackConfig.__struct_fields__)


def test_another_value_takes_effect_without_compiling(monkeypatch):
    trace = scripted(NMC, np.zeros(60), [0.5])
    usual = trace.finish(socd.PackEstimator(NMC))
    monkeypatch.setattr(jit, "_machine_code", None)
    with changed(least_soc_std=0.01):
        other = socd.PackEstimator(NMC)
    assert trace.finish(other).soc_std ** 2 - usual.soc_std**2 == pytest.approx(0.01**2 - 0.002**2)
    assert trace.finish(socd.PackEstimator(NMC)).soc_std == usual.soc_std


def test_a_value_outside_its_range_is_refused():
    with pytest.raises(msgspec.ValidationError, match="outside"), changed(window_s=-1):
        pass
