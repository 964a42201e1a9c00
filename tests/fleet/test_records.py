"""Fleets as their records really come: opened mid-visit, unlike, bursty, silent or never failed."""

import numpy as np
import pandas as pd
import pytest

import sojourn
from sojourn.fleet.bursts import design_effects
from sojourn.fleet.screening import adjusted, screen


def outages(name, up, down):
    """The stops of a unit with these successive times up and down."""
    ends = np.cumsum(up + down)
    return pd.DataFrame({"unit": name, "start": ends - down, "end": ends})


def shares_down(units):
    return 1 - units["readiness"], 1 - units["observed_readiness"]


@pytest.mark.parametrize("until", [None, "last"])
def test_busy_units_are_ruled_by_their_records_among_silent_ones(fit, until):
    rng = np.random.default_rng(0)
    sizes = {f"busy{n}": 500 for n in range(4)} | {f"quiet{n}": 5 + n for n in range(36)}
    rows = [outages(u, rng.exponential(59, n), rng.gamma(2, 0.5, n)) for u, n in sizes.items()]
    log = sojourn.read_log(pd.concat(rows), between="up", until=until)
    units = fit(log).units
    model, observed = shares_down(units.filter(like="busy", axis=0))
    assert model.tolist() == pytest.approx(observed.tolist(), rel=0.05)
    assert model.tolist() == pytest.approx([1 / 60] * 4, rel=0.2)
    assert (units["high"].filter(like="busy") < 0.99).all()


def test_a_unit_with_200_stops_keeps_to_its_record_even_in_a_fleet_of_its_like(fit):
    rng = np.random.default_rng(1)
    rows = [outages(n, rng.exponential(50, 210), rng.lognormal(0, 1.5, 210)) for n in range(10)]
    model, observed = shares_down(
        fit(sojourn.read_log(pd.concat(rows), between="up", until="last")).units
    )
    assert observed.max() > 1.3 * observed.min()
    assert model.tolist() == pytest.approx(observed.tolist(), rel=0.05)


def test_records_that_open_mid_visit_keep_the_fleets_time_down(fit):
    rng = np.random.default_rng(2)
    rows = pd.concat(outages(n, rng.exponential(500, 40), rng.gamma(2, 10, 40)) for n in range(100))
    rows = rows[(rows["end"] > 5000) & (rows["start"] < 6500)]
    window = {"since": 5000, "until": 6500, "roster": [str(n) for n in range(100)]}
    units = fit(sojourn.read_log(rows, between="up", **window)).units
    model, observed = shares_down(units)
    assert model.mean() == pytest.approx(observed.mean(), rel=0.03)
    # Some units never failed, and are taken to be much like the rest.
    spared = units[units["time_down"] == 0]
    assert len(units) == 100 and len(spared) > 1 and not spared["attention"].any()
    assert (1 - spared["readiness"]).tolist() == pytest.approx([20 / 520] * len(spared), rel=0.3)


def test_one_very_long_stop_needs_attention(fit):
    rng = np.random.default_rng(3)
    rows = [outages(n, rng.uniform(100, 300, 3), rng.uniform(1, 3, 3)) for n in range(30)]
    rows.append(pd.DataFrame({"unit": ["lost"], "start": 300.0, "end": 700.0}))
    units = fit(sojourn.read_log(pd.concat(rows), between="up", since=0, until=1000)).units
    assert units.index[units["attention"]].tolist() == ["lost"]
    assert units.loc["lost", ["finding", "time_down"]].tolist() == ["far more time down", 400]
    assert units.loc["lost", "excess_down"] == pytest.approx(400 - 6, abs=1)


def test_a_rare_state_that_a_unit_never_visited_leaves_its_interval_of_use(fit, simulate):
    frame = simulate(8)
    rare = frame[(frame["state"] == "repair") & (frame["unit"] > "u04")].groupby("unit").head(1)
    frame.loc[rare.index, "state"] = "overhaul"
    frame["duration"] = frame.pop("end") - frame.pop("start")
    frame.loc[rare.index, "duration"] = [5, 300, 600]
    assert fit(frame).units.loc["u00", "low"] > 0.6


def test_identical_units_with_bursts_are_seldom_flagged():
    rng, runs, size = np.random.default_rng(4), 20, 30

    def bursty(name):
        troubled = (np.cumsum(rng.random(60) < 0.1) + rng.integers(2)) % 2
        up = rng.exponential(100, 60) * np.where(troubled, 0.1, 1.9)
        return outages(name, up, rng.gamma(2, 1, 60))

    frame = pd.concat(map(bursty, range(runs * size)))
    visits = sojourn.read_log(frame, between="up", until="last").visits
    fleets = visits.groupby(visits["unit"].astype(int) // size)
    least = [adjusted(screen(own, ["up"], 0.05)[0]["pvalue"].to_numpy()).min() for _, own in fleets]
    assert np.count_nonzero(np.array(least) <= 0.05) <= 0.1 * runs


def test_the_design_effect_is_that_of_an_autoregression_and_ignores_unlike_units():
    rng, owners = np.random.default_rng(5), np.repeat(np.arange(40), 300)
    noise = rng.normal(size=(2, owners.size))
    lasting = np.convolve(noise[0], 0.6 ** np.arange(40))[: owners.size]
    dependent, unlike = design_effects(np.array([lasting, noise[1] + owners]), owners, 40)
    assert dependent == pytest.approx((1 + 0.6) / (1 - 0.6), rel=0.2)
    assert (unlike == 1).all()


def test_the_finding_is_the_difference_that_costs_most(fit, simulate):
    frame = simulate(8, 12_000, odd={0: {"repair": 2, "up": 0.15}})
    fleet = fit(frame)
    assert fleet.units.loc["u00", "finding"] == "shorter in up"
    assert "stops more often" in repr(fleet)


def test_failure_times_alone_are_refused(fit):
    frame = pd.DataFrame({"unit": [*"aabb"], "failed_at": [10, 30, 5, 50]})
    with pytest.raises(sojourn.InputError, match="only the times of failures"):
        fit(sojourn.read_log(frame, start="failed_at", state="", between="up"))
