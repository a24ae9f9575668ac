import numpy as np
import pytest

from socd.calibration.tune.tsga import Search, tsga

TARGET = np.array([0.5, -0.3, 0.7, 0.1])


class Bowl:
    def __init__(self):
        self.batches = []

    def __call__(self, points):
        self.batches.append(points.copy())
        return ((points - TARGET) ** 2).sum(axis=1).tolist()


def test_it_finds_a_minimum_away_from_the_origin():
    for seed in range(5):
        best = tsga(Bowl(), 4, Search(evaluations=1500, seed=seed))
        np.testing.assert_allclose(best.point, TARGET, atol=0.08)


@pytest.mark.parametrize(("evaluations", "population"), [(1, 20), (21, 20), (333, 20), (30, 2)])
def test_it_spends_its_budget_in_bounds_and_keeps_the_best(evaluations, population):
    bowl = Bowl()
    best = tsga(bowl, 4, Search(evaluations=evaluations, population=population))
    tried = np.vstack(bowl.batches)
    assert len(tried) == evaluations
    assert abs(tried).max() <= 1
    assert best.fitness == min(bowl(tried))


def test_a_tree_sows_a_tenth_to_a_quarter_of_the_population():
    bowl = Bowl()
    tsga(bowl, 4, Search(evaluations=8000, population=40))
    per_tree = np.mean([len(batch) / 40 for batch in bowl.batches[1:-1]])
    assert per_tree == pytest.approx((4 + 10) / 2, abs=0.3)


def test_the_search_tendency_chooses_between_equation_33_and_breeding():
    for tendency in (0.0, 0.6, 1.0):
        bowl, search = Bowl(), Search(evaluations=2000, search_tendency=tendency)
        tsga(bowl, 4, search, explore=lambda *_: np.full(4, 0.123))
        assert (np.vstack(bowl.batches[1:]) != 0.123).mean() == pytest.approx(tendency, abs=0.03)


def test_seeds_follow_equation_33():
    # With the best tree as its only peer, the other tree's seed is w R alone.
    bowl = Bowl()
    search = Search(evaluations=4, population=2, search_tendency=1, inertia=0.7)
    tsga(bowl, 4, search, start=TARGET)
    trees, seeds = bowl.batches
    np.testing.assert_allclose(seeds[1], 0.7 * trees[1])
    step = abs(seeds[0] - 0.7 * TARGET)
    assert ((step > 0) & (step <= abs(TARGET - trees[1]))).all()


def test_it_is_seeded():
    first, again, other = (tsga(Bowl(), 4, Search(evaluations=99, seed=n)) for n in (1, 1, 2))
    assert first.fitness == again.fitness != other.fitness
