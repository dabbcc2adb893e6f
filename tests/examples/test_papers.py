"""The conclusions of the examples on ensemble size, at a smaller scale."""

import numpy as np
import pytest

from examples import (
    correlation,
    forecasters_dilemma,
    non_normal,
    overdispersion,
    predictands,
    size_planning,
    sub_ensembles,
    uniform_cube,
)


def test_unadjusted_score_rewards_size_and_spread_and_the_fair_one_does_not():
    table = overdispersion.scores(sizes=(5, 10, 20), cases=60_000)
    reliable = table.sel(spread=1)
    np.testing.assert_allclose(reliable["fair"], 0.5 * np.log(2 * np.pi * np.e), atol=0.02)
    np.testing.assert_allclose(reliable["unadjusted"], reliable["theory"], atol=0.03)
    assert reliable["unadjusted"][0] - reliable["fair"][0] > 0.5
    assert (table["fair"].idxmin("spread") == 1).all()
    assert list(table["unadjusted"].idxmin("spread")) == [1.4, 1.1, 1.1]


def test_fair_score_varies_less_from_ensemble_to_ensemble():
    variances = non_normal.variances(cases=20_000)
    assert (variances["fair"] < variances["unadjusted"]).all()


def test_fair_score_is_less_biased_for_non_normal_members_too():
    biases = non_normal.biases(sizes=(10, 20), cases=50_000)
    assert (abs(biases["fair"]) < 0.7 * biases["unadjusted"]).all()
    assert (biases["fair"].sel(members="heavy-tailed") > 0.01).all()


def test_excess_falls_to_its_asymptote_and_agrees_with_simulation():
    table = size_planning.excess()
    ratio = (table["exact"] / table["asymptote"]).transpose("n", "p")
    assert ratio.min() > 1
    assert ratio.diff("n").max() < 0
    np.testing.assert_allclose(ratio.sel(n=10_000, p=[1, 12]), 1, atol=0.005)
    assert size_planning.simulated_excess(16, 4) == pytest.approx(
        table["exact"].sel(n=16, p=4).item(), abs=0.03
    )


def test_with_six_members_only_the_fair_score_is_lowest_at_the_true_correlation():
    best = correlation.scores(sizes=(6,)).idxmin("correlation").squeeze()
    assert best.sel(statistic="fair") == 0.9
    assert best.sel(statistic="unadjusted") < 0.85


@pytest.mark.parametrize(("p", "published"), uniform_cube.PUBLISHED.items())
def test_uniform_cube_has_the_published_wald_statistic(p, published):
    assert uniform_cube.mean_wald(p, cases=2000) == pytest.approx(published, abs=0.06)


def test_fair_score_removes_most_of_the_size_effect_for_all_predictands():
    effects = predictands.size_effects(*predictands.simulate()).squeeze("step")
    assert list(effects.p) == [4, 9, 4, 9, 4, 9, 3, 6, 2, 2, 2, 4, 12]
    assert (effects.sel(statistic="unadjusted_difference") > 0.1).all()
    assert (abs(effects.sel(statistic="ratio")) < 0.25).all()


def test_size_adjustment_holds_on_the_hindcast_and_weakens_with_skewness():
    fields = sub_ensembles.simulate()
    study = sub_ensembles.study(*fields)
    assert study.sel(statistic="unadjusted_difference", ensemble_size=8) > 0.15
    assert abs(study.sel(statistic="fair_difference")).max() < 0.02
    mismatch = sub_ensembles.mismatch_by_skewness(*map(sub_ensembles.skewed, fields))
    assert mismatch.sel(statistic="mean", bin=4) > mismatch.sel(statistic="mean", bin=1) + 0.05


def test_only_judging_by_extreme_outcomes_prefers_the_alarmist():
    winners = {name: score.idxmin().item() for name, score in forecasters_dilemma.scores().items()}
    assert winners == {
        "all_cases": "reliable",
        "extreme_outcomes": "alarmist",
        "threshold_weighted": "reliable",
    }
