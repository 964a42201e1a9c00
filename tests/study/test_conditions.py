import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import sojourn
from sojourn import InputError

QUICK = {"ready": "up", "family": ["weibull", "lognormal"], "components": [1, 2]}
# By condition: the chance that it ends with a visit, the mean time up, and the share of repairs.
ENDS, UP, REPAIRS = (0.03, 0.06), (200.0, 25.0), (0.3, 0.9)
REPAIR, SERVICE = 10.0, 4.0


def simulated(ends=ENDS, *, lasting=True, units=12, visits=200, seed=0):
    """Visits with their true condition. A service has a fixed length."""
    rng, rows = np.random.default_rng(seed), []
    for unit in range(units):
        state, clock, bad = "up", 0.0, unit % 3 == 0
        for place in range(visits):
            if state == "up":
                length = rng.exponential(UP[bad])
                following = "repair" if rng.random() < REPAIRS[bad] else "service"
            else:
                length = rng.exponential(REPAIR) if state == "repair" else SERVICE
                following = "up"
            cut = place == visits - 1
            rows.append((f"u{unit}", state, clock, length / (1 + cut), cut, bad))
            state, clock = following, clock + length
            bad = bad != (rng.random() < ends[bad]) if lasting else rng.random() < 0.4
    return pd.DataFrame(rows, columns=["unit", "state", "start", "duration", "censored", "bad"])


@pytest.fixture(scope="module")
def spells():
    return sojourn.analyze(simulated(), conditions="auto", **QUICK)


def test_two_conditions_have_their_true_long_run(spells):
    found, visits = spells.conditions, spells.log.visits
    assert found.names == ["sound", "troubled"]
    up, repairs = np.array(UP), np.array(REPAIRS)
    down = repairs * REPAIR + (1 - repairs) * SERVICE
    lengths, table = (up + down) / 2 / ENDS, found.summary()
    np.testing.assert_allclose(1 - table["readiness"], down / (up + down), rtol=0.15)
    np.testing.assert_allclose(table["mtbf"], up, rtol=0.12)
    np.testing.assert_allclose(table["mean_length"], lengths, rtol=0.3)
    true_share = np.average(visits["bad"], weights=visits["duration"])
    assert table.at["troubled", "time_share"] == pytest.approx(true_share, rel=0.1)
    np.testing.assert_allclose(found.next_states["repair"].loc[:, "up"], REPAIRS, atol=0.05)
    assert (
        found.laws["repair", "sound"]
        is found.laws["repair", "troubled"]
        is spells.fits["repair"].law
    )
    assert not found.notes


def test_the_pairs_are_an_ordinary_process_that_answers_to_the_record(spells):
    found = spells.conditions
    assert 1 - found.readiness == pytest.approx(1 - spells.observed_readiness, rel=0.03)
    troubled, table = found.pairs(condition="troubled"), found.summary()
    assert "repair (troubled)" in troubled
    assert found.process.mean_up_time(troubled) == pytest.approx(
        table.at["troubled", "mean_length"]
    )
    assert table["readiness"] @ table["time_share"] == pytest.approx(found.readiness)
    with pytest.raises(InputError, match="unknown condition 'fine'"):
        found.pairs("up", "fine")


def test_each_visit_and_each_unit_get_their_condition(spells):
    found, visits = spells.conditions, spells.log.visits
    assert ((found.probabilities["troubled"] > 0.5) == visits["bad"]).mean() > 0.9
    last = visits.groupby("unit", observed=True)["bad"].last()
    assert (found.present["troubled"] - last[found.present.index]).abs().mean() < 0.25
    ax = found.plot("u3", ax=Figure().add_subplot())
    stops = visits.query("unit == 'u3' and state != 'up'")
    assert len(ax.collections[-1].get_paths()) == len(stops)
    with pytest.raises(InputError, match="'u99' has no visits"):
        found.plot("u99")


def test_the_conditions_account_for_the_dependence(spells):
    assert spells.dependence()["dependent"].any()
    table = spells.conditions.dependence().set_index(["state", "then"])
    assert not table["dependent"].any()
    assert table.at[("up", "up"), "before"] > 0.25
    assert "account for the dependence" in repr(spells.conditions)


def test_a_mixture_that_goes_with_the_next_state_is_not_taken_for_conditions():
    log = sojourn.read_log(simulated(lasting=False, visits=100))
    assert len(sojourn.analyze(log, conditions="auto", **QUICK).conditions) == 1
    forced = sojourn.analyze(log, conditions=2, **QUICK)
    assert len(forced.conditions) == 2
    assert "weak_conditions" in {note.kind for note in forced.notes}


def test_units_that_never_change_keep_their_share_of_the_time():
    study = sojourn.analyze(simulated((0, 0), visits=60), conditions=2, **QUICK)
    table = study.conditions.summary()
    np.testing.assert_allclose(table["time_share"], table["observed_share"], rtol=0.1)
    assert [note.kind for note in study.conditions.notes] == ["few_spells"]


def test_conditions_are_saved_with_the_study_and_guarded(spells, tmp_path):
    path = spells.save(tmp_path / "study.json")
    again = sojourn.load(path).conditions
    pd.testing.assert_frame_equal(again.summary(), spells.conditions.summary())
    pd.testing.assert_frame_equal(again.present, spells.conditions.present)
    stored = json.loads(path.read_text())
    stored["conditions"]["transitions"].reverse()
    path.write_text(json.dumps(stored))
    with pytest.raises(InputError, match="damaged"):
        sojourn.load(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"conditions": "two"}, "conditions is 'two'"),
        ({"conditions": 2, "by": "transition"}, "not offered with by="),
        ({"conditions": 2, "preset": "published"}, "not offered with scale="),
        ({"conditions": 3, "family": "exponential", "components": 1}, "need 45 visits"),
    ],
)
def test_what_is_not_offered_is_named(options, message):
    with pytest.raises(InputError, match=message):
        sojourn.analyze(simulated(units=1, visits=20), ready="up", **options)


def test_the_command_prints_them_and_gives_them_as_json(cli, tmp_path):
    simulated(units=4, visits=150).to_csv(tmp_path / "log.csv", index=False)
    options = "--ready", "up", "--conditions", 2, "--family", "weibull", "--components", 1
    assert "2 hidden conditions" in cli("analyze", tmp_path / "log.csv", *options).out
    found = json.loads(cli("analyze", tmp_path / "log.csv", *options, "--json").out)["conditions"]
    assert found["summary"]["sound"]["readiness"] > found["summary"]["troubled"]["readiness"]
    assert sorted(found["present"]) == ["u0", "u1", "u2", "u3"]


def test_a_log_of_outages_watched_briefly_keeps_its_time_down():
    rows = simulated((0.01, 0.01), units=150, visits=60).query("start + duration < 700")
    outages = rows.query("state != 'up'")[["unit", "start", "duration"]]
    study = sojourn.analyze(
        sojourn.read_log(outages, between="up", until=700), conditions=2, **QUICK
    )
    table = study.conditions.summary()
    np.testing.assert_allclose(table["time_share"], table["observed_share"], rtol=0.05)
    assert 1 - study.conditions.readiness == pytest.approx(1 - study.readiness, rel=0.03)


def test_failure_times_give_conditions_by_their_rate_and_no_readiness():
    failures = simulated(units=4).query("state != 'up'")[["unit", "start"]]
    log = sojourn.read_log(failures, state="", between="up")
    table = sojourn.analyze(log, conditions=2, **QUICK).conditions.summary()
    assert table["readiness"].isna().all()
    assert table.at["sound", "mtbf"] > 4 * table.at["troubled", "mtbf"]
