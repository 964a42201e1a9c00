import dataclasses
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import sojourn

SIMPLE = {"family": "gamma", "components": 1}


def test_escalators(escalators, expected):
    want, markov = expected["escalators"], expected["markov_test"]["escalators"]
    summary, counts = escalators.summary(), escalators.transitions
    assert len(escalators.log.units) == want["units"]
    assert summary["visits"].sum() == want["visits"]
    assert counts.to_numpy().sum() == want["transitions"]
    assert counts.loc["ON", "BROKEN"] == want["ON->BROKEN"]
    assert escalators.markov.statistic == pytest.approx(markov["statistic"], abs=1e-3)
    assert escalators.markov.df == markov["df"]
    assert escalators.observed_readiness == pytest.approx(want["share_ON"], abs=1e-6)
    assert escalators.readiness == pytest.approx(want["share_ON"], abs=0.005)
    assert escalators.readiness == pytest.approx(escalators.process.readiness(["ON"]))
    seen = escalators.log.visits.groupby("state")["duration"].mean()
    for state in ("ON", "BROKEN", "INSPECTION"):
        assert summary.at[state, "mean"] == pytest.approx(seen[state], rel=0.1)
        assert summary.at[state, "mean"] == pytest.approx(summary.at[state, "observed_mean"], 0.1)
    assert len(escalators.fits["REHAB"].law.components) == 1
    assert any("'REHAB' has only 3" in note for note in escalators.notes)
    assert any("Markov property is rejected" in note for note in escalators.notes)
    assert {type(note) for note in escalators.notes} == {sojourn.Note}


def test_asthma_by_transition(asthma, expected):
    want = expected["published_fits"]["asthma_leaving_state_2"]
    assert asthma.by == "transition"
    # The published parameters are at a lower summit, so only the likelihood is compared.
    visits = asthma.log.visits.query("state == '2'")
    likelihood = 0.0
    for to in "13":
        law, chance = asthma.fits["2", to].law, asthma.process.transitions.loc["2", to]
        assert asthma.process.sojourns["2", to] == law
        ended = (visits["next_state"] == to) * law.pdf(visits["duration"])
        likelihood += chance * (ended + visits["censored"] * law.sf(visits["duration"]))
    assert np.log(likelihood).sum() >= want["loglik_recomputed"] - 5e-4
    assert asthma.summary()["mean"].to_dict() == pytest.approx(
        asthma.process.mean_sojourn().to_dict()
    )


def test_a_rare_transition_uses_its_states_law(log_of, cycles):
    log = log_of([*cycles(40, up=50, down=5), ("up", 30), ("wash", 1), *cycles(9, up=50, down=5)])
    study = sojourn.analyze(log, ready="up", by="transition", **SIMPLE)
    assert study.fits["up", "wash"].law == study.fits["up"].law
    assert any(note.startswith("'up'") and "wash" in note for note in study.notes)


def test_the_published_preset_takes_logs_of_seconds(log_of, cycles):
    visits = [*cycles(150, up=50, down=5), ("up", 40), ("down", 0.5 / 3600), ("up", 1)]
    in_hours = sojourn.analyze(log_of(visits), ready="up", preset="published")
    days = log_of([(state, hours / 24) for state, hours in visits], time_unit="d")
    in_days = sojourn.analyze(days, ready="up", preset="published")
    logs = np.log([hours * 3600 for state, hours in visits[:300] if state == "down"])
    assert in_hours.fits["down"].law.mean_log() == pytest.approx(logs.mean(), abs=0.15)
    assert in_hours.fits["down"].sample.size == 150
    assert any("1 visit of 1 s or less" in note for note in in_hours.notes)
    assert in_hours.readiness == pytest.approx(in_days.readiness, abs=1e-4)
    # From means of logarithms it would be 0.55.
    assert in_hours.readiness == pytest.approx(50 / 55, abs=0.02)


def test_visits_cut_by_the_window_enter_late():
    frame = pd.DataFrame({"state": ["up", "down"] * 3, "start": [0, 10, 11, 18, 20, 25]})
    frame["end"] = [10, 11, 18, 20, 25, 29]
    options = {"family": "exponential", "components": 1, "resolution": 0}
    # An exponential mean is the time watched over the number of ends that count.
    late = sojourn.analyze(sojourn.read_log(frame, since=4), **options)
    assert late.fits["up"].law.mean() == pytest.approx((6 + 7 + 5) / 3, rel=1e-5)
    assert late.fits["up"].sample.entry.max() == 4
    unseen = sojourn.analyze(sojourn.read_log(frame, first_visit="unseen"), **options)
    assert unseen.fits["up"].law.mean() == pytest.approx((10 + 7 + 5) / 3, rel=1e-5)


def test_workers_give_the_same_study_and_report_progress(log_of, cycles):
    log, calls = log_of(cycles(30, up=50, wait=2, down=5)), []
    one = sojourn.analyze(log, ready="up", n_jobs=1, **SIMPLE)
    two = sojourn.analyze(log, ready="up", n_jobs=2, progress=lambda *n: calls.append(n), **SIMPLE)
    pd.testing.assert_frame_equal(one.summary(), two.summary())
    assert calls == [(0, 3), (1, 3), (2, 3), (3, 3)]


def test_a_path_or_a_frame_is_read(tmp_path, cycles):
    frame = pd.DataFrame(cycles(20, up=50, down=5), columns=["state", "duration"])
    frame.to_csv(tmp_path / "log.csv", index=False)
    # A gamma fit keeps the sample mean, so the model has the observed share.
    share = frame["duration"][::2].sum() / frame["duration"].sum()
    for source in (frame, tmp_path / "log.csv", str(tmp_path / "log.csv")):
        assert sojourn.analyze(source, ready="up", **SIMPLE).readiness == pytest.approx(share, 1e-4)


def test_without_ready_states_there_are_fits_and_no_readiness(log_of, cycles):
    study = sojourn.analyze(log_of(cycles(20, up=50, down=5), open_end=False), **SIMPLE)
    assert study.summary()["time_share"].sum() == pytest.approx(1)
    for name in ("readiness", "observed_readiness"):
        with pytest.raises(sojourn.InputError, match=r"no ready state.*'down', 'up'"):
            getattr(study, name)
    assert "No readiness" in repr(study)
    assert dataclasses.replace(study, ready="up").readiness == pytest.approx(50 / 55, abs=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ready": ["up", "Down"]}, "unknown state 'Down' in ready; the states are 'down', 'up'"),
        ({"by": "unit"}, "by is 'unit'"),
        ({"n_jobs": 0}, "n_jobs is 0"),
        ({"family": "cauchy"}, "cauchy"),
        ({"resolution": -1}, "resolution is -1"),
        ({"state": "status"}, "'state'.*read_log"),
        ({"colour": 1}, "'colour'"),
    ],
)
def test_bad_options_are_named(log_of, cycles, options, message):
    with pytest.raises(sojourn.InputError, match=message):
        sojourn.analyze(log_of(cycles(3, up=50, down=5)), **options)


def test_the_summary_gives_ks_and_its_pvalue_on_request(log_of, cycles):
    from scipy import stats

    visits = [(s, t if s == "up" else t + 20 * (t > 5)) for s, t in cycles(80, up=50, down=5)]
    study = sojourn.analyze(log_of(visits, open_end=False), **SIMPLE)
    assert "ks_pvalue" not in study.summary()
    summary = study.summary(gof=True, n_boot=39)
    distance = stats.kstest([t for _, t in visits[::2]], study.fits["up"].law.cdf).statistic
    assert summary.at["up", "ks"] == pytest.approx(distance)
    assert summary.at["down", "ks_pvalue"] < 0.05 < summary.at["up", "ks_pvalue"]


def test_names_stay_text_in_a_notebook(log_of, cycles):
    log = log_of(cycles(4, **{"<b>up": 50, "<script>": 5}))
    study = sojourn.analyze(log, ready="<b>up", **SIMPLE)
    html = study._repr_html_()
    assert "&lt;script&gt;" in html
    assert "<script>" not in html
    assert "<b>up" not in html
    assert f"Readiness {study.readiness:.2%}" in repr(study)


def test_a_study_can_be_built_from_other_fits_and_probabilities(log_of, cycles):
    fleet = sojourn.analyze(log_of(cycles(30, up=50, wait=2, down=5)), ready="up", **SIMPLE)
    unit = sojourn.Study(log_of([("up", 9.0)]), "up", fleet.fits, fleet.probabilities)
    assert unit.readiness == fleet.readiness
    assert unit.summary()["visits"].to_dict() == {"down": 0, "up": 1, "wait": 0}
    assert unit.readiness_interval() == (0, 1)


def test_an_analysis_loads_no_heavy_package():
    code = (
        "import sys, sojourn;"
        "study = sojourn.analyze(sojourn.examples.patrol_log(), ready='standby', components=1);"
        "study.readiness_interval(); repr(study);"
        "print(*{'matplotlib', 'sklearn'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
