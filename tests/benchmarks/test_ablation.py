import subprocess
import sys

from benchmarks.ablation.__main__ import row
from benchmarks.ablation.bad_readings import bad_reading_cases
from benchmarks.ablation.case import estimator
from benchmarks.ablation.measured import measured_cases
from benchmarks.ablation.variants import Variant, all_variants
from socd.settings import SETTINGS


def scores(cases, name):
    (case,) = (case for case in cases if case.name == name)
    return {(case.suite, name, figure): value for figure, value in case.score().items()}


def test_every_setting_is_varied_and_every_variant_builds():
    variants = list(all_variants())
    assert {variant.setting for variant in variants} >= set(SETTINGS)
    for variant in variants:
        if variant.change == "off" or variant.setting not in SETTINGS:
            with variant.in_force():
                assert estimator("lfp", capacity_ah=1).cell_count == 1


def test_a_rule_that_pays_and_a_change_that_does_not_matter():
    cases, name = bad_reading_cases(), "a stuck voltage"
    before = scores(cases, name)
    for setting, pays in (("stuck_v", True), ("bms_right", False)):
        with (variant := Variant(setting, "off", SETTINGS[setting].off)).in_force():
            text, worse = row(variant, before, scores(cases, name))
        assert (bool(worse), "a stuck voltage, " in text) == (pays, pays)


def test_a_profiles_own_setting_is_varied_too():
    cases, name = bad_reading_cases(), "a coarse voltage"
    with Variant("noise.level_v", "double", 8.0).in_force():
        wider = scores(cases, name)
    key = "readings", name, "deviation"
    assert wider[key] > 1.2 * scores(cases, name)[key]


def test_in_process_it_scores_as_the_script_does(measured, socd_path):

    command = [sys.executable, measured.parent / "field.py", "--only", "leaf", "--socd", socd_path]
    printed = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()[1].split()
    found = scores(measured_cases(measured), "leaf")
    assert [f"{found['field', 'leaf', key]:.2f}" for key in ("RMSE", "late RMSE")] == printed[1:4:2]
