"""The published models against the figures in their papers.

Recomputed figures are matched to their last digit. So are printed ones, except where the paper
rounded on the way; each such case says by how much the printed figure misses its own inputs.
"""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smp
from sojourn import examples


def to_digits(actual, given, places, units=0.5):
    """Equal to within so many units in the last of so many decimal places."""
    assert_allclose(actual, given, rtol=0, atol=units * 10.0**-places + 1e-12)


def test_every_paper_has_its_model(published):
    for name in set(published) - {"about"}:
        model = examples.load(name)
        assert model.process.states == published[name]["states"]
        if "ready" in published[name]:
            assert model.ready == published[name]["ready"]
    assert published["patrol_eight_state"]["ready"] == examples.PATROL_READY


def test_patrol_three_state(published):
    printed, recomputed = (published["patrol_three_state"][k] for k in ("printed", "recomputed"))
    model = examples.load("patrol_three_state")
    process, readiness = model.process, model.process.readiness(model.ready)
    to_digits(process.limit(), recomputed["limit"], 6)
    to_digits(readiness, recomputed["readiness"], 6)
    to_digits(process.stationary().iloc[:2], printed["stationary"][:2], 3)
    to_digits(process.stationary().iloc[2], printed["stationary"][2], 2)
    to_digits(process.mean_sojourn(), printed["mean_sojourn"], 1)
    to_digits(process.mean_first_passage("repair"), [*printed["first_passage_to_repair"], 0], 0)
    # The paper's 0.0555 and 0.9445 are 1.03 units from the recomputed figures.
    to_digits(process.limit(), printed["limit"], 4, units=1.1)
    to_digits(readiness, printed["readiness"], 4, units=1.1)


def test_vehicle_four_state_has_the_published_closed_form():
    process = examples.load("vehicle_four_state").process
    p23 = process.transitions.loc["partial", "task_limited"]
    p34 = process.transitions.loc["task_limited", "unserviceable"]
    shares = process.mean_sojourn() * [1, 1, p23, p23 * p34]
    assert_allclose(process.limit(), shares / shares.sum(), rtol=1e-13)


@pytest.mark.parametrize(
    ("name", "key", "per_hour"),
    [
        ("telematics_four_state", "recomputed_from_printed_means", 1),
        ("telematics_four_state_conditional", "recomputed_from_conditional_means", 60),
    ],
)
def test_telematics_recomputed(published, name, key, per_hour):
    model = examples.load(name)
    process, ready = model.process, model.ready
    ours = {
        "limit": process.limit(),
        "readiness": process.readiness(ready),
        "entry_rates_per_h": process.entry_rates() * per_hour,
        "recurrence_h": process.recurrence_times() / per_hour,
        "mean_up_time_h": process.mean_up_time(ready) / per_hour,
        "mean_down_time_h": process.mean_down_time(ready) / per_hour,
        "technical_use": smp.technical_use(process, ready, service="service"),
        "potential_ability": smp.potential_ability(
            process, ready, waiting="waiting", service="service"
        ),
    }
    for measure, value in published["telematics_four_state"][key].items():
        to_digits(ours[measure], value, 6)


def test_telematics_printed(published):
    printed = published["telematics_four_state"]["printed"]
    model = examples.load("telematics_four_state")
    process = model.process
    to_digits(process.limit()["repair"], printed["limit_repair"], 5)
    # These two are within a unit of the recomputed 0.992363 and 340.3385.
    to_digits(process.readiness(model.ready), printed["readiness"], 5, units=1)
    to_digits(process.mean_up_time(model.ready), printed["mean_up_time_h"], 2, units=1)
    # These differ from the recomputed figures by 0.023% and by up to 0.17%.
    assert_allclose(process.limit()["waiting"], printed["limit_waiting"], rtol=3e-4)
    assert_allclose(process.recurrence_times(), printed["recurrence_h"], rtol=2e-3)


def test_patrol_eight_state_in_real_time(published):
    printed, recomputed = (published["patrol_eight_state"][k] for k in ("printed", "recomputed"))
    model = examples.load("patrol_eight_state")
    process = model.process
    to_digits(process.limit(), recomputed["real_time_limit"], 4)
    to_digits(process.readiness(model.ready), recomputed["real_time_readiness"], 4)
    # The recovered counts give the paper's matrix only to 0.00011.
    to_digits(process.stationary(), printed["stationary"], 4, units=1)
    for (state, law), mean in zip(
        process.sojourns.items(), printed["mean_log_seconds"], strict=True
    ):
        if state == "repair":
            hours, masses = law.atoms()
            to_digits(masses @ np.log(hours * 3600), mean, 3)  # its 57 visits are inferred
        else:  # scales printed as 0.0073 have two digits, which leaves the mean this uncertain
            assert law.mean_log() == pytest.approx(mean, abs=0.02)


def test_patrol_eight_state_from_mean_logs(published):
    printed, recomputed = (published["patrol_eight_state"][k] for k in ("printed", "recomputed"))
    model = examples.load("patrol_eight_state_mean_logs")
    process = model.process
    to_digits(process.limit(), printed["limit_from_mean_logs"], 4, units=1)  # counts, as above
    to_digits(process.readiness(model.ready), recomputed["readiness_from_mean_logs"], 5)
    minutes = process.mean_sojourn() - math.log(60)
    again = smp.SemiMarkov(process.states, process.transitions, minutes)
    to_digits(again.readiness(model.ready), recomputed["readiness_from_mean_log_minutes"], 5)


def test_patrol_eight_state_degrees_of_freedom(published):
    printed, recomputed = (published["patrol_eight_state"][k] for k in ("printed", "recomputed"))
    possible = examples.load("patrol_eight_state").process.transitions.to_numpy() > 0
    k, free = len(possible), (possible.sum(axis=0) - 1) @ (possible.sum(axis=1) - 1)
    assert k**2 * (k - 1) == printed["markov_df"]
    assert free == recomputed["markov_df_from_observed_transitions"]
    # The statistic itself needs the authors' log, which is not published.
    pvalues = stats.chi2.sf(printed["markov_statistic"], [k**2 * (k - 1), free])
    to_digits(pvalues, [printed["markov_pvalue"], 0], 6)


def test_city_bus_nine_state(published):
    printed = published["city_bus_nine_state"]["printed"]
    process = examples.load("city_bus_nine_state").process
    to_digits(process.limit(), printed["limit"], 5)
    # The probabilities are recovered to four or five places, and multiply means of up to 11 h.
    to_digits(process.stationary(), printed["stationary"], 5, units=1)
    to_digits(process.mean_sojourn(), printed["mean_sojourn"], 4)


@pytest.mark.filterwarnings("error::smp.AccuracyWarning")
@pytest.mark.parametrize(("start", "age"), [("standby", 0), ("repair", 5)])
def test_the_eight_state_curve_agrees_with_simulation(start, age):
    model, units, t = examples.load("patrol_eight_state"), 20_000, [0.05, 2, 11, 24, 59, 100]
    log = model.process.simulate(101, units=units, start=start, age=age)
    up = log[log["state"].isin(model.ready)]
    seen = np.array([((up["start"] <= x) & (x < up["end"])).sum() for x in t]) / units
    solved = model.process.availability(t, model.ready, start=start, age=age)
    assert (np.abs(seen - solved) <= 4 * np.sqrt(solved * (1 - solved) / units) + 1e-4).all()
