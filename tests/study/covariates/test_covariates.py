import json

import numpy as np
import pandas as pd
import pytest

import sojourn
from sojourn import InputError

ONE = {"family": "gamma", "components": 1}
COLUMNS = ["Severity", "BMI", "Sex"]


@pytest.fixture(scope="module")
def record():
    """Twenty vans. Crew B takes twice as long, and vans of the south have more long repairs.

    Both kinds of repair last about 2 h or 30 h in either depot, so no one factor on time describes
    the south. Its vans also go to service less often.
    """
    rng, rows = np.random.default_rng(0), []
    for van in range(20):
        clock, south = pd.Timestamp("2024-01-01"), van % 2
        for _ in range(40):
            crew = rng.choice(["A", "B"])
            long = rng.random() < (0.1, 0.3)[south]
            repair = "repair", (2, 30)[int(long)] * (1 + (crew == "B")) * rng.gamma(9, 1 / 9), crew
            stop = (
                ("service", rng.gamma(9, 0.5), None) if rng.random() < (0.4, 0.2)[south] else repair
            )
            for state, hours, who in (("up", rng.gamma(4, 25), None), stop):
                end = clock + pd.Timedelta(seconds=round(hours * 3600))
                rows.append((f"v{van}", state, clock, end, who, hours))
                clock = end
    return pd.DataFrame(rows, columns=["unit", "state", "start", "end", "crew", "paid"])


@pytest.fixture(scope="module")
def log(record):
    roster = pd.DataFrame({"unit": record["unit"].unique(), "depot": ["north", "south"] * 10})
    return sojourn.read_log(record, roster=roster, until="last")


@pytest.fixture(scope="module")
def study(log):
    return sojourn.analyze(log, ready="up", covariates=["crew", "depot"], family="gamma")


@pytest.fixture(scope="module")
def crew_b(study):
    return study.given(crew="B")


def test_a_column_acts_only_where_it_is_recorded(study, crew_b):
    assert study.effects.query("covariate == 'crew'")["state"].unique().tolist() == ["repair"]
    assert crew_b.fits["up"] is study.fits["up"]
    pd.testing.assert_frame_equal(crew_b.probabilities, study.probabilities)
    row = study.effects.query("term == 'crew=B' and on == 'time'").iloc[0]
    assert row["ratio_low"] < 2 < row["ratio_high"]


def test_a_condition_answers_to_the_record_though_the_law_is_wrong(log):
    study = sojourn.analyze(log, ready="up", covariates="depot", **ONE)
    for depot, visits in log.visits.groupby("depot"):
        time = visits.groupby("state")["duration"].sum()
        down = 1 - study.given(depot=depot).readiness
        assert down == pytest.approx(1 - time["up"] / time.sum(), rel=0.01)


def test_the_difference_holds_the_truth_and_matches_the_studies(study, crew_b):
    def readiness(factor):
        down = [0.4 * 4.5 + 0.6 * 4.8 * factor, 0.2 * 4.5 + 0.8 * 10.4 * factor]
        return 100 / (100 + np.mean(down))

    found = study.difference({"crew": "A"}, crew_b)
    assert 0 < found.low < readiness(1) - readiness(2) < found.high
    assert found.second == pytest.approx(crew_b.readiness, abs=1e-9)
    assert study.difference(crew_b).second == pytest.approx(study.readiness, abs=1e-9)
    low, high = crew_b.readiness_interval()
    assert low < readiness(2) < high < readiness(1)


def test_the_law_under_a_condition_has_that_conditions_shape(study):
    law = study.given(crew="A").given(depot="north").fits["repair"].law
    short = sojourn.law("gamma", shape=9, scale=2 / 9)
    assert law.cdf(3) == pytest.approx(0.9 * short.cdf(3), abs=0.15)


def test_errors_are_the_jackknife_of_units(log):
    study = sojourn.analyze(log, ready="up", covariates="depot", **ONE)
    totals = (
        log.visits.query("state == 'repair'")
        .groupby(["depot", "unit"])[["duration", "ended"]]
        .sum()
    )
    without = totals.groupby("depot").transform("sum") - totals
    logs = np.log(without["duration"] / without["ended"])
    se = np.sqrt(((logs - logs.groupby("depot").transform("mean")) ** 2).sum() * 19 / 20)
    row = study.effects.query("state == 'repair' and on == 'mean'")
    assert row["se"].item() == pytest.approx(se, rel=0.05)


def test_a_study_under_a_condition_is_saved_whole(study, crew_b, tmp_path):
    again = sojourn.load(path := crew_b.save(tmp_path / "b.json"))
    assert again.covariates.condition == {"crew": "B"}
    pd.testing.assert_frame_equal(again.measures(), crew_b.measures())
    pd.testing.assert_frame_equal(again.effects, study.effects)
    stored = json.loads(path.read_text())
    stored["covariates"]["solutions"][0][1]["x"][1] += 0.1
    path.write_text(json.dumps(stored))
    with pytest.raises(InputError, match="damaged"):
        sojourn.load(path)


def test_the_built_in_covariates(record):
    start = record["start"]
    night, old = start.dt.hour < 6, (start - start.min()) / pd.Timedelta(hours=1000)
    after_service = record["state"].shift() == "service"
    factor = np.where(record["state"] == "service", 1 + 2 * night, 1.0)
    factor = np.where(record["state"] == "up", (1 + after_service) * 0.9**old, factor)
    visits = sojourn.read_log(record.drop(columns="paid"), until="last").visits
    order = record.sort_values(["unit", "start"]).index
    visits["duration"] *= factor[order]
    names = ["hour", "weekday", "previous_state", "age"]
    study = sojourn.analyze(sojourn.Log(visits), ready="up", covariates=names, **ONE)
    means = study.effects.query("on == 'mean'").set_index(["state", "term"])["ratio"]
    assert means["service", "hour=12:00-15:00"] == pytest.approx(1 / 3, rel=0.2)
    assert means["up", "previous state=service"] == pytest.approx(2, rel=0.1)
    assert means["up", "age"] == pytest.approx(0.9, rel=0.04)
    given = study.covariates.checked({"hour": 4, "weekday": "sun", "age": pd.Timedelta(days=1)})
    assert given == {"hour": "03:00-06:00", "weekday": "Sunday", "age": 24}


@pytest.mark.parametrize("by", ["state", "transition"])
def test_the_next_state_against_r(asthma_log, outside, by):
    options = {"family": "weibull", "components": 1, "resolution": 0}
    on = "weights" if by == "transition" else None
    study = sojourn.analyze(asthma_log, ready=1, by=by, covariates=COLUMNS, on=on, **options)
    for state, own in study.covariates.states.items():
        entry = outside[f"next_state{'_censored' * (by == 'transition')}_asthma_from{state}"]
        assert (own.law if by == "transition" else own.moves).solution.loglik == pytest.approx(
            entry["loglik"], abs=1e-3
        )
        (beta, *_), odds = (
            entry["params"].values(),
            study.effects.query("on.str.startswith('odds')"),
        )
        sign = 1 if own.ways[0] == str(entry["reference"]) else -1
        estimates = sign * odds[odds["state"] == state]["estimate"]
        np.testing.assert_allclose(estimates, [beta[name] for name in COLUMNS], atol=1e-3)
    severe = study.given(Severity=1)
    assert severe.readiness == pytest.approx(study.difference(severe).first, abs=1e-9)


def test_rare_and_missing_values_are_counted(record):
    rows = record.drop(columns="paid")
    repairs = rows.index[rows["state"] == "repair"]
    rows.loc[repairs[::50][:6], "crew"], rows.loc[repairs[1::40], "crew"] = list("CCCDDD"), None
    study = sojourn.analyze(
        sojourn.read_log(rows, until="last"), ready="up", covariates="crew", **ONE
    )
    totals = {note.kind: note.total for note in study.notes}
    assert (totals["rare_level"], totals["missing_covariate"]) == (6, len(repairs[1::40]))
    assert "pooled_condition" in {note.kind for note in study.given(crew="C").notes}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"covariates": ["colour"]}, "unknown covariate 'colour'; use 'crew'"),
        ({"covariates": ["paid"]}, "restates the length"),
        ({"on": "scale"}, "without covariates"),
        ({"covariates": "crew", "scale": "log"}, "not offered"),
        ({"covariates": "crew", "conditions": 2}, "not offered"),
    ],
)
def test_bad_requests(log, options, words):
    with pytest.raises(InputError, match=words):
        sojourn.analyze(log, ready="up", **ONE, **options)


def test_bad_conditions(study):
    with pytest.raises(InputError, match="use 'A', 'B'"):
        study.given(crew="Z")
    with pytest.raises(InputError, match="no covariate 'hour'"):
        study.given(hour=3)


def test_the_commands(cli, record, tmp_path):
    record.drop(columns="paid").to_csv(path := tmp_path / "log.csv", index=False)
    form = "--family", "gamma", "--components", 1, "--covariates", "crew", "--given", "crew=B"
    run = cli("analyze", path, "--ready", "up", "--until", "last", *form)
    assert "given crew=B" in run.out.splitlines()[0]
    assert run.out.count("An association is not a cause") == 1

    repairs = record.query("state == 'repair'")[["unit", "paid", "crew"]]
    repairs.to_csv(path, index=False)
    found = json.loads(
        cli("fit", path, "--column", "paid", *form, "--cluster", "unit", "--json").out
    )
    means = repairs.groupby("crew")["paid"].mean()
    assert found["effects"][0]["ratio"] == pytest.approx(means["B"] / means["A"], rel=1e-4)
    assert found["given"]["intervals"][0]["estimate"] == pytest.approx(means["B"], rel=1e-4)
    assert cli("fit", path, "--column", "paid", *form, "--band", 5).code == 2


def test_units_that_start_new_take_their_means_from_the_law():
    rng, rows = np.random.default_rng(1), []
    for unit in range(300):
        left, make = 120.0, "XY"[unit % 2]
        while left > 0:
            for state, mean in (("up", 100 * (1 + (make == "Y"))), ("down", 10)):
                if left > 0:
                    time = rng.gamma(5, mean / 5)
                    rows.append((unit, state, min(time, left), time > left, make))
                    left -= time
    record = pd.DataFrame(rows, columns=["unit", "state", "duration", "censored", "make"])
    study = sojourn.analyze(record, ready="up", covariates="make", **ONE)
    # The time seen for each failure would put make Y's mean at over 600 h.
    assert study.given(make="Y").fits["up"].law.mean() == pytest.approx(200, rel=0.15)
