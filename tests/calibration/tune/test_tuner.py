from collections import Counter
from concurrent.futures import Executor, ProcessPoolExecutor
from multiprocessing import get_context

import msgspec
import pytest
from msgspec.structs import asdict, replace

from socd.calibration.evaluate.faults import DEFAULT_MIX, parse_fault
from socd.calibration.evaluate.trial import Trial, run_trial
from socd.calibration.tune.checkpoint import Checkpoint
from socd.calibration.tune.fitness import Fitness, deal_trials
from socd.calibration.tune.holdout import split
from socd.calibration.tune.space import Space, kernel_axes, noise_axes
from socd.calibration.tune.tsga import Search
from socd.calibration.tune.tuner import Tuner, problem_id
from socd.engine.catalogue import DEFAULT_FILTER, FILTERS, Kernel
from socd.model.noise import Noise
from socd.model.profile import CellProfile
from socd_drivers.errors import InputError
from tests.support.cases import PROFILE, drive

MIX = [parse_fault(text) for text in DEFAULT_MIX]
TRIALS = (Trial(drive(), parse_fault("spikes=0.1")),)
SEARCH = Search(evaluations=20, population=6)
# So wide that the filter believes every spike.
CREDULOUS = replace(PROFILE, kernel={DEFAULT_FILTER: Kernel(beta1=1e4, beta2=1e4)})


class InPlace(Executor):
    """Counts its calls, and can be interrupted."""

    def __init__(self, stop_at=None):
        self.calls, self._stop_at = 0, stop_at

    def map(self, function, items):
        for item in items:
            if self.calls == self._stop_at:
                raise KeyboardInterrupt
            self.calls += 1
            yield function(item)


@pytest.fixture(scope="module")
def tuned():
    return Tuner(TRIALS, SEARCH, InPlace()).tune(CREDULOUS, DEFAULT_FILTER)


def test_tuning_repairs_a_bad_kernel_on_a_log_it_never_saw(tuned):
    # With no spike on the first voltage, which is taken whatever the kernel.
    unseen = Fitness(DEFAULT_FILTER, (Trial(drive(1), parse_fault("spikes=0.1"), 2),))
    assert unseen(tuned.profile) < unseen(CREDULOUS) / 2
    assert Fitness(DEFAULT_FILTER, TRIALS)(tuned.profile) == tuned.fitness_after
    assert replace(tuned.profile, kernel={}) == replace(PROFILE, kernel={})


def test_other_processes_find_the_same(tuned):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert Tuner(TRIALS, SEARCH, pool).tune(CREDULOUS, DEFAULT_FILTER) == tuned


def test_an_interrupted_run_resumes_to_the_same_result(tuned, tmp_path):
    def run(executor):
        checkpoint = Checkpoint(tmp_path / "saved", "problem")
        return Tuner(TRIALS, SEARCH, executor, checkpoint).tune(CREDULOUS, DEFAULT_FILTER)

    with pytest.raises(KeyboardInterrupt):
        run(InPlace(stop_at=10))
    rest = InPlace()
    assert run(rest) == tuned
    assert 0 < rest.calls <= 1 + SEARCH.evaluations - 10


def test_a_profile_that_is_not_beaten_stays_as_it_is():
    result = Tuner(TRIALS, Search(evaluations=1), InPlace()).tune(PROFILE, "mee-ckf")
    assert result.profile == PROFILE


def test_noise_tuning_narrows_a_padded_band_and_leaves_what_it_cannot_judge():
    levels = asdict(PROFILE.noise)
    padded = replace(PROFILE, noise=Noise(**{key: 3 * value for key, value in levels.items()}))
    search = Search(evaluations=80, population=8)
    tuned = Tuner(TRIALS, search, InPlace()).tune(padded, DEFAULT_FILTER, noise=True)
    before, after = (
        run_trial(profile, DEFAULT_FILTER, TRIALS[0]).score for profile in (padded, tuned.profile)
    )
    assert after.band_points < 0.8 * before.band_points
    assert after.coverage > 0.85
    searched = {axis.field for axis in tuned.space.noise}
    changed = {k for k, v in asdict(tuned.profile.noise).items() if v != getattr(padded.noise, k)}
    assert set() < changed <= searched < set(levels)


@pytest.mark.parametrize("name", FILTERS)
def test_the_corners_of_the_space_are_valid_profiles(name):
    space = Space(PROFILE, name, kernel_axes(name), noise_axes(PROFILE.noise))
    for corner in (-1, 1):
        profile = space.profile_at([corner] * len(space))
        assert msgspec.convert(msgspec.to_builtins(profile), CellProfile) == profile
    settings = space.settings(space.profile_at(space.start()))
    assert settings == pytest.approx(space.settings(PROFILE), rel=1e-3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"format": 2, "new": 1}', "format 2"),
        (b'{"format": 1, "problem": "other", "fitness": {}}', "another profile"),
        (b'{"format": 1, "problem": "this", "fitn', "damaged"),
        (b'{"format": 1, "problem": "\xff", "fitness": {}}', "damaged"),
        (b"", "damaged"),
    ],
)
def test_a_foreign_checkpoint_is_refused(tmp_path, content, message):
    (tmp_path / "saved").write_bytes(content)
    with pytest.raises(InputError, match=message):
        Checkpoint(tmp_path / "saved", "this")


def test_a_checkpoint_holds_for_one_problem():
    (trial,) = TRIALS
    others = [
        Trial(drive(1), trial.fault),
        Trial(trial.case, parse_fault("spikes")),
        Trial(trial.case, trial.fault, 1),
    ]
    ids = [problem_id(PROFILE, [each]) for each in (trial, *others)]
    assert len({*ids, problem_id(CREDULOUS, TRIALS)}) == 5
    assert problem_id(PROFILE, [Trial(drive(), trial.fault)]) == ids[0]


@pytest.mark.parametrize("logs", [1, 2, 3, 4, 8, 11])
@pytest.mark.parametrize("readings", [3000, 400_000])
def test_every_log_and_fault_is_dealt_within_the_readings(logs, readings):
    cases = [drive(seed) for seed in range(logs)]
    trials = deal_trials(cases, MIX, 0, readings)
    assert {trial.case.name for trial in trials} == {case.name for case in cases}
    assert set(Counter(trial.fault for trial in trials).values()) == {len(trials) // len(MIX)}
    assert len({(trial.case.name, trial.fault) for trial in trials}) == len(trials)
    assert sum(len(trial.case) for trial in trials) <= readings


def test_held_out_rows_are_never_tuned_on():
    cases = [drive(seed) for seed in range(6)]
    tuning, held = split(cases, [])
    assert [case.name for case in held] == ["drive 1", "drive 4"]
    assert len(tuning) == 4
    (early,), (late,) = split(cases[:1], [])
    assert early.time_s[-1] < late.time_s[0]
    with pytest.raises(InputError, match="same data"):
        split(cases, [drive(3)])
