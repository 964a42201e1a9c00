"""The plots of processes and fleets, against closed forms and published tables."""

import io
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smp
import sojourn
from sojourn import examples, plots

FAIL, MEND = 0.1, 0.4
PUMP = smp.SemiMarkov(
    ["down", "up"],
    [[0, 1], [1, 0]],
    {"up": stats.expon(scale=1 / FAIL), "down": stats.expon(scale=1 / MEND)},
)
BUS = examples.load("city_bus_nine_state")


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def test_curves_match_the_two_state_markov_formulas(axes, drawn):
    ax = plots.availability(PUMP, ready="up", ax=axes())
    t, chance = drawn(ax, "curve")[0].get_data()
    assert chance == pytest.approx(0.8 + 0.2 * np.exp(-0.5 * t), abs=2e-4)
    assert drawn(ax, "limit")[0].get_ydata() == pytest.approx([0.8, 0.8])
    assert ax.get_xlabel() == "time since entering up"

    ax = plots.reliability(PUMP, ready=["up"], horizon=30, time_unit="d", ax=axes())
    t, chance = drawn(ax, "curve")[0].get_data()
    assert chance == pytest.approx(np.exp(-FAIL * t), abs=1e-3)
    assert (t[-1], drawn(ax, "mean")[0].get_label()) == (30, "mean: 10 d")

    lines = plots.probabilities(PUMP, start="down", ax=axes()).lines
    t, chance = next(line for line in lines if line.get_label() == "up").get_data()
    assert chance == pytest.approx(0.8 * (1 - np.exp(-0.5 * t)), abs=1e-3)


def test_an_absorbing_state_still_has_curves(ax, drawn):
    worn = smp.SemiMarkov(["up", "scrap"], [[0, 1], [0, 1]], {"up": stats.expon(scale=5)})
    t, chance = drawn(plots.availability(worn, ready="up", ax=ax), "curve")[0].get_data()
    assert chance == pytest.approx(np.exp(-t / 5), abs=2e-4)
    assert chance[-1] < 0.1


def test_shares_are_those_that_migawa_prints(ax):
    plots.shares(BUS, ax=ax)
    assert ticks(ax.yaxis)[:3] == ["on_route", "depot", "workshop"]
    widths = [bar.get_width() for bar in ax.patches]
    assert widths[:3] == pytest.approx([0.54054, 0.30296, 0.14334], abs=1e-5)
    assert ax.texts[0].get_text() == "54.05%"


def test_a_study_shows_the_observed_shares_too(escalators, ax, drawn):
    plots.shares(escalators, ax=ax)
    time = escalators.log.visits.groupby("state")["duration"].sum()
    expected = (time / time.sum())[ticks(ax.yaxis)]
    assert drawn(ax, "observed")[0].get_xdata() == pytest.approx(expected.to_numpy())
    colours = [bar.get_facecolor() for bar in ax.patches]
    assert colours[0] != colours[1] == colours[4]


def test_the_matrix_reads_from_row_to_column(ax):
    plots.transition_matrix(examples.load("patrol_three_state"), ax=ax)
    rows, columns = ticks(ax.yaxis), ticks(ax.xaxis)
    cells = {
        (rows[t.get_position()[1]], columns[t.get_position()[0]]): t.get_text() for t in ax.texts
    }
    assert cells == {
        ("operation", "ready"): ".80",
        ("operation", "repair"): ".20",
        ("ready", "operation"): "1.0",
        ("repair", "ready"): "1.0",
    }


def test_each_arrow_joins_its_states_and_carries_its_chance(ax, drawn):
    chances = [[0.25, 0.75, 0], [0.4, 0, 0.6], [1, 0, 0]]
    plots.transition_graph(smp.SemiMarkov(list("abc"), chances, dict.fromkeys("abc", 1)), ax=ax)
    places = {text.get_text(): text.get_position() for text in drawn(ax, "state")}
    labels = {text.get_text(): text.get_position() for text in drawn(ax, "chance")}

    def nearest(among, points):
        return min(among, key=lambda name: np.hypot(*(points - among[name]).T).min())

    paths = [arrow.get_path().vertices for arrow in drawn(ax, "move")]
    # The last vertex only closes the head.
    found = {nearest(places, p[:1]) + nearest(places, p[-3:-2]): nearest(labels, p) for p in paths}
    assert found == {"aa": ".25", "ab": ".75", "ba": ".40", "bc": ".60", "ca": "1.0"}


@pytest.mark.parametrize("name", ["shares", "transition_graph", "transition_matrix"])
def test_no_label_overlaps_with_eight_or_nine_states(name, axes, clashes):
    for model in (BUS, examples.load("patrol_eight_state")):
        assert clashes(getattr(plots, name)(model, ax=axes((7.5, 5.2)))) == []


@pytest.mark.filterwarnings("ignore:Glyph .* missing from")
@pytest.mark.parametrize(
    "name", ["shares", "transition_graph", "transition_matrix", "probabilities"]
)
def test_names_stay_text(name, awkward, names, ax):
    file = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        getattr(plots, name)(awkward, ax=ax).figure.savefig(file, format="svg")
    texts = {node.text for node in ElementTree.fromstring(file.getvalue()).findall(".//{*}text")}
    assert set(names) <= texts


def test_each_unit_has_its_own_interval_on_its_own_row(fleet, ax, drawn, clashes):
    plots.readiness(fleet, ax=ax)
    order = [label.replace("\\$", "$") for label in ticks(ax.yaxis)]
    assert order[0] == "<i>$00$"
    units = fleet.units.loc[order]
    marks = np.concatenate([line.get_xydata() for line in drawn(ax, "unit")])
    assert marks[marks[:, 1].argsort(), 0] == pytest.approx(np.sort(units["readiness"]))
    bars = np.concatenate([lines.get_segments() for lines in drawn(ax, "interval")])
    assert bars[bars[:, 0, 1].argsort(), :, 0] == pytest.approx(units[["low", "high"]].to_numpy())
    assert clashes(ax) == []


def test_a_large_fleet_is_ranked_and_its_worst_units_named(axes, clashes, legend):
    frame = PUMP.simulate(150, units=70, start="up")
    options = {"family": "exponential", "components": 1, "progress": False}
    fleet = sojourn.fit_fleet(frame, ready="up", **options)
    ax = plots.readiness(fleet, ax=axes())
    assert ax.get_ylabel().startswith("rank")
    assert clashes(ax) == []
    ax = plots.readiness(fleet, worst=3, ax=axes())
    assert ticks(ax.yaxis) == list(fleet.units["readiness"].nsmallest(3).index)
    assert "worst 3 of 70" in legend(ax)


def test_bad_input_is_named(awkward, fleet):
    for call, cause in [
        (lambda: plots.shares(pd.DataFrame()), "takes a Study"),
        (lambda: plots.availability(PUMP), "name them with ready="),
        (lambda: plots.availability(PUMP, ready="on"), "unknown state 'on'"),
        (lambda: plots.reliability(PUMP, ready="up", start="off"), "'off'"),
        (lambda: plots.probabilities(PUMP, horizon=-1), "horizon is -1"),
        (lambda: plots.probabilities(BUS), "only a mean"),
        (lambda: plots.probabilities(awkward, time_unit="d"), "already known to be in h"),
        (lambda: plots.readiness(awkward), "result of fit_fleet"),
        (lambda: plots.readiness(fleet, worst=0), "worst is 0"),
    ]:
        with pytest.raises(sojourn.InputError, match=cause):
            call()
