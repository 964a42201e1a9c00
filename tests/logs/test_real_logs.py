"""The real logs, against the reference figures and against plain pandas."""

import pandas as pd
import pytest

from sojourn import InputError, read_log
from sojourn.logs import read_durations

LANL = {
    "unit": ["System", "nodenumz"],
    "start": "Prob Started",
    "end": "Prob Fixed",
    "between": "up",
}


@pytest.mark.parametrize("name", ["escalators.csv", "escalators_fleet.csv.gz"])
def test_escalators(data, expected, name):
    log, reference = read_log(data / name, state="symptom_category"), expected[name.split(".")[0]]
    counts = log.transitions()
    sizes = log.visits.groupby(["unit", "state"]).size()
    found = {
        "units": len(log.units),
        "visits": len(log.visits),
        "transitions": counts.to_numpy().sum(),
        "unit_state_samples": len(sizes),
        "of_30_or_more_visits": (sizes >= 30).sum(),
        "share_ON": round(log.summary().loc["ON", "share"], 6),
    } | {f"{a}->{b}": count for (a, b), count in counts.stack().items()}
    figures = {key: value for key, value in reference.items() if key != "source"}
    assert {key: found[key] for key in figures} == figures


def test_asthma_is_read_directly(data):
    log, raw = read_log(data / "asthma.csv", time_unit="y"), pd.read_csv(data / "asthma.csv")
    moved = raw[raw["state.h"] != raw["state.j"]]
    assert (log.transitions().to_numpy() == pd.crosstab(moved["state.h"], moved["state.j"])).all(
        axis=None
    )
    assert log.visits["censored"].sum() == len(raw) - len(moved)
    assert sorted(log.visits["duration"]) == pytest.approx(sorted(raw["time"]), rel=1e-12)
    assert (log.states, log.extra_columns) == (["1", "2", "3"], ["Severity", "BMI", "Sex"])


def test_lanl_notes_account_for_its_faults(data, noted):
    path = data / "lanl_failures.csv.gz"
    with pytest.raises(InputError, match="126 such rows"):
        read_log(path, **LANL)
    log = read_log(path, **LANL, overlap="latest", skip_bad=True)
    totals = {kind: total for kind, (total, _) in noted(log).items()}
    # From data/SOURCES.md.
    assert (totals["no_unit"], totals["zero"], totals["duplicate"]) == (126, 122, 25)

    raw = pd.read_csv(path).dropna(subset="nodenumz")
    start, end = (
        pd.to_datetime(raw[LANL[role]], format="%m/%d/%Y %H:%M") for role in ("start", "end")
    )
    rows = pd.DataFrame({"unit": raw.groupby(LANL["unit"]).ngroup(), "start": start, "end": end})
    rows = rows.sort_values(["unit", "start", "end"])
    # SOURCES.md's 91 compares neighbours, duplicates included; we count against all earlier rows.
    assert (rows["start"] < rows.groupby("unit")["end"].shift()).sum() == 91
    rows = rows.drop_duplicates()
    reach = rows.groupby("unit")["end"].cummax().groupby(rows["unit"]).shift()
    assert totals["overlap"] == (rows["start"] < reach).sum()
    fresh = rows["end"] - pd.concat([rows["start"], reach], axis=1).max(axis=1)
    down = fresh.dt.total_seconds().clip(lower=0).sum() / 3600
    assert log.summary().loc["down", "time"] == pytest.approx(down, rel=1e-12)


def test_lifetimes(data):
    paths = sorted((data / "lifetimes").glob("*.csv"))
    assert paths
    for path in paths:
        found, raw = read_durations(path), pd.read_csv(path)
        assert found.times.tolist() == raw["time"].tolist()
        assert found.censored.tolist() == (raw["censored"] == 1).tolist()
