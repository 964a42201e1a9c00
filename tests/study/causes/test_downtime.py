"""The time lost by cause, the choice of the column, and the kinds of visit."""

import io
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import sojourn
from sojourn.study.parts import Part, component_table, kind_table

SMALL = """unit,state,duration,fault
A,up,50,
A,waiting,6,gear
A,repair,4,gear
A,up,20,
A,service,2,
A,up,10,
B,up,90,
B,repair,1,lamp
B,up,12,
B,repair,5,gear
"""


@pytest.fixture(scope="module")
def small(counted_study):
    return counted_study(io.StringIO(SMALL))


def test_a_stop_counts_once_for_its_cause_and_no_time_is_lost(small):
    table = small.downtime("fault")
    assert table.index.tolist() == ["gear", "(service: not recorded)", "lamp"]
    # 182 h up and 18 h down, of which the gear takes 6 + 4 and 5.
    expected = [2, 15, 7.5, 10, 15 / 18, 182 / 185, 182 / 185 - 182 / 200]
    assert table.loc["gear"].tolist() == pytest.approx(expected)
    assert table["time"].sum() == 18


def test_several_columns_and_the_unit(small):
    assert small.downtime(["state", "fault"])["time"].to_dict() == {
        "repair / gear": 9,
        "waiting / gear": 6,
        "service": 2,
        "repair / lamp": 1,
    }
    assert small.downtime("unit")["time"].to_dict() == {"A": 12, "B": 6}


def test_the_longest_stops(small):
    assert small.stops()["duration"].tolist() == [10, 5, 2, 1]
    table = small.longest_stops([0.1, 0.5])
    assert table[["stops", "shortest", "time"]].to_numpy().tolist() == [[1, 10, 10], [2, 5, 15]]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda study: study.downtime("cause"), "unknown column 'cause'; there are .*'fault'"),
        (lambda study: study.downtime([]), "unknown column"),
        (lambda study: study.longest_stops(5), "shares of the stops"),
        (lambda study: sojourn.plots.downtime(study, most=0), "most is 0"),
        (lambda study: sojourn.plots.downtime(study.log), "takes a Study"),
    ],
)
def test_refusals(small, ask, message):
    with pytest.raises(sojourn.InputError, match=message):
        ask(small)


def test_nothing_is_counted_without_a_ready_state(counted_study):
    study = counted_study(io.StringIO(SMALL), None)
    for ask in (study.downtime, study.stops, study.longest_stops, study.by_period, study.trend):
        with pytest.raises(sojourn.InputError, match="no ready state"):
            ask()


def test_a_log_with_no_stop(counted_study):
    study = counted_study(pd.DataFrame({"state": ["up"], "duration": [9], "fault": ["none"]}))
    assert study.downtime().empty
    assert study.stops().empty
    assert study.trend().fleet["direction"].tolist() == ["untested"] * 2
    assert study.trend().to_dict()["units"]["all"]["stops"] == 0
    assert study.by_period(5)["readiness"].tolist() == [1, 1]
    for plot in ("downtime", "longest_stops", "trend"):
        assert "was seen" in getattr(sojourn.plots, plot)(study).texts[0].get_text()


def test_the_escalators_against_pandas(counted_study, data):
    study = counted_study(data / "escalators.csv", "ON", state="symptom_category")
    table, rows = study.downtime(), pd.read_csv(data / "escalators.csv")
    assert table.index.name == "symptom_description"
    start, end = (pd.to_datetime(rows[name], format="ISO8601") for name in ("time", "end_time"))
    rows["hours"] = (end.fillna(start.max()) - start).dt.total_seconds() / 3600
    keys = rows[["unit_id", "symptom_category"]]
    visit = rows.groupby((keys != keys.shift()).any(axis=1).cumsum())
    rows["cause"] = visit["symptom_description"].transform("first")
    own = rows[rows["symptom_category"] != "ON"].groupby("cause")["hours"].sum()
    assert table["time"].to_dict() == pytest.approx(own.to_dict())
    assert study.downtime("symptom_category").equals(study.downtime("state"))
    assert len(study.downtime("weekday")) == 7


class TestTheColumnChosen:
    rng = np.random.default_rng(3)
    part = rng.choice(3, 400)
    unit = np.arange(400) // 40
    hours = np.array([1.0, 2.0, 4.0])[part] * rng.lognormal(unit / 5, 0.6)

    @pytest.fixture
    def chosen(self, counted_study, alternating):
        def choose(hours=self.hours, **columns):
            rows = alternating(np.full((10, 40), 100.0), hours.reshape(10, 40), **columns)
            return counted_study(rows).downtime().index.name

        return choose

    @pytest.mark.parametrize(
        "impostor",
        [
            [f"T{number}" for number in range(400)],
            np.arange(400),
            hours * 60,
            np.round(hours),
            np.round(hours * rng.lognormal(0, 0.4, 400)),
            np.where(hours > 8, "major", "minor"),
            pd.cut(hours, [0, 2, 5, 20, 999]).astype(str),
            [f"the crew came and was done in {hour:.0f} hours or so" for hour in hours],
            [f"{int(hour):02}:00" for hour in hours],
            np.array(list("aabbccddee"))[unit],
            np.where(rng.random(400) < 0.1, 0, unit),
            rng.choice(list("ABC"), 400),
        ],
        ids=str.split("ticket row minutes rounded cost size band remark clock depot site noise"),
    )
    def test_what_is_no_cause_never_wins(self, chosen, impostor):
        assert chosen(x=impostor) == "state"
        assert chosen(x=impostor, part=self.part) == "part"

    def test_causes_that_do_not_overlap_are_not_bands(self, chosen):
        hours = 30.0**self.part * np.random.default_rng(0).lognormal(0, 0.3, 400)
        assert chosen(hours, part=np.array(list("xyz"))[self.part]) == "part"

    def test_the_name_decides_only_if_the_lengths_do_not(self, chosen):
        idle = np.random.default_rng(0).choice(list("ABC"), (2, 400))
        assert chosen(crew=idle[0], Przyczyna=idle[1]) == "Przyczyna"
        assert chosen(part=self.part, reason=idle[1]) == "part"


def test_a_loaded_study_gives_the_same(workshop, tmp_path):
    loaded = sojourn.load(workshop.save(tmp_path / "study.json"))
    assert loaded.downtime().index[0] == "gearbox"
    for ask in ("downtime", "longest_stops", "kinds"):
        pd.testing.assert_frame_equal(getattr(loaded, ask)(), getattr(workshop, ask)())
    assert loaded.trend().verdict == workshop.trend().verdict


def test_the_plot_adds_up(small):
    ax = sojourn.plots.downtime(small, by="fault", most=2)
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([15 / 18, 3 / 18])
    assert sojourn.plots.longest_stops(small).lines[0].get_ydata()[1] == pytest.approx(10 / 18)


@pytest.mark.parametrize(
    ("components", "kinds"),
    [
        ([(0.5, 2.8, 1.5), (0.5, 3.5, 0.3)], [(1, 2)]),
        ([(0.4, 1, 0.4), (0.4, 1.5, 0.4), (0.2, 40, 0.5)], [(1, 2), (3,)]),
        # Equal bells three deviations apart are two kinds, but a small one drowns in the other.
        ([(0.5, 1, 1), (0.5, np.exp(3), 1)], [(1,), (2,)]),
        ([(0.99, 1, 1), (0.01, np.exp(3), 1)], [(1, 2)]),
    ],
)
def test_components_that_overlap_are_one_kind(components, kinds):
    laws = [sojourn.law("lognormal", mu=np.log(m), sigma=s) for _, m, s in components]
    law = sojourn.Mixture([weight for weight, *_ in components], laws)
    parts = [Part("down", None, 1.0, SimpleNamespace(law=law))]
    shares, means = pd.Series({"down": 0.1}), pd.Series({"down": law.mean()})
    table = kind_table(parts, component_table(parts, shares, means))
    assert table["components"].tolist() == kinds
    assert table["time_share"].sum() == pytest.approx(0.1)
    assert table["share"] @ table["mean"] == pytest.approx(law.mean())
    if len(kinds) == 1:
        spread = table.loc[0, ["low", "median", "high"]].tolist()
        assert spread == pytest.approx(law.ppf([0.1, 0.5, 0.9]), rel=0.03)


def test_a_kind_is_priced_as_its_cause_is(workshop):
    price = workshop.downtime("fault").at["gearbox", "readiness_without"]
    assert workshop.what_if("repair", kind=2) == pytest.approx(price, abs=5e-4)
    assert workshop.sensitivity(by="kind").loc[0, "removed"] == pytest.approx(price, abs=5e-4)
    with pytest.raises(sojourn.InputError, match="2 kinds"):
        workshop.what_if("repair", kind=3)
