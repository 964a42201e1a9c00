"""Where a file allows several readings each is offered, and a contradicted one is warned of."""

import shlex

import numpy as np
import pandas as pd
import pytest

from sojourn import InputError, read_log
from sojourn.notes import ranked_warnings

SPAN = 3000


@pytest.fixture(scope="module")
def jobs():
    """Sixty rows of each of four units, seldom at once. All units begin and end together."""
    rng = np.random.default_rng(3)
    begins = np.sort(rng.permutation(SPAN // 5 - 2)[:240].reshape(4, 60) + 1) * 5.0
    minutes = rng.integers(20, 200, begins.shape)
    begins[:, 0], begins[:, -1], minutes[:, -1] = 0, SPAN - 1, 60
    start = pd.Timestamp("2024-03-13") + pd.to_timedelta(begins.ravel(), "h")
    return pd.DataFrame(
        {
            "machine": np.repeat(list("ABCD"), 60),
            "start": start,
            "end": start + pd.to_timedelta(minutes.ravel(), "min"),
            "minutes": minutes.ravel(),
        }
    )


@pytest.fixture(scope="module")
def trips():
    """Trips of 1,000 s or so, which follow each other closely, and their lengths in seconds."""
    rng = np.random.default_rng(4)
    seconds = rng.integers(100, 2000, (2, 200))
    begins = np.cumsum(seconds + rng.integers(60, 900, seconds.shape), axis=1)
    begins = np.column_stack([[0, 0], begins[:, :-1]])
    start = pd.Timestamp("2024-03-13") + pd.to_timedelta(begins.ravel(), "s")
    return pd.DataFrame({"bike": np.repeat(["A", "B"], 200), "start": start, "x": seconds.ravel()})


def question(table, **options):
    with pytest.raises(InputError) as error:
        read_log(table, **options)
    return error.value


def hours(log, state):
    return log.summary().loc[state, "time"]


def warned(log):
    return [note.kind for note in ranked_warnings(log.notes)]


def test_rows_that_may_be_work_are_offered_both_ways(cli, tmp_path, jobs):
    jobs.drop(columns="minutes").to_csv(path := tmp_path / "rows.csv", index=False)
    lines = cli("analyze", path).err.splitlines()
    assert "The file allows 2 readings" in lines[-5]
    assert lines[-2].startswith("If instead every row is a period of work")
    share = jobs["minutes"].sum() / 60 / (4 * SPAN)
    for line, ready in ((lines[-3], 1 - share), (lines[-1], share)):
        result = cli(*shlex.split(line)[1:], "--family", "exponential", "--components", "1")
        assert f"{ready:.2%}" in result.out.splitlines()[0]


@pytest.mark.parametrize("word", [{"Reason": "jam"}, {"What": "repair"}])
def test_a_word_for_stops_settles_it(jobs, word):
    assert len(question(jobs.assign(**word)).fixes) == 1


def test_two_plausible_units_are_both_offered(jobs):
    table = jobs.rename(columns={"machine": "Tag"}).assign(Reason="jam")
    table["Pump"] = table["Tag"] + (table.index % 2).astype(str)
    error = question(table)
    assert {len(read_log(table, **fix).units) for fix in error.fixes} == {4, 8}
    assert "If instead the unit is in" in str(error)


def test_another_name_for_the_same_units_is_no_choice(jobs):
    table = jobs.rename(columns={"machine": "Tag"}).assign(Reason="jam")
    assert len(question(table.assign(Pump=table["Tag"] + "x")).fixes) == 1


def test_two_plausible_ends_are_both_offered(jobs):
    table = jobs.rename(columns={"end": "Fixed"}).drop(columns="minutes")
    table["Closed"] = table["Fixed"] + pd.Timedelta("1h")
    down = {hours(read_log(table, **fix), "down") for fix in question(table).fixes}
    total = jobs["minutes"].sum() / 60
    assert sorted(down) == pytest.approx([total, total + len(jobs)])


def test_small_bare_durations_may_be_hours_or_minutes(jobs):
    table = jobs[["machine", "start"]].assign(downtime=jobs["minutes"] % 3 + 1)
    error = question(table)
    down = [hours(read_log(table, **fix), "down") for fix in error.fixes]
    assert down == pytest.approx([table["downtime"].sum(), table["downtime"].sum() / 60])
    assert "the durations in hours" in str(error)
    assert "If instead the durations are in minutes" in str(error)


@pytest.mark.parametrize("name", ["tripduration", "x"])
def test_lengths_are_found_with_their_unit(tmp_path, trips, name):
    table = trips.assign(x=trips["x"].map("{:,}".format)).rename(columns={"x": name})
    table.to_csv(path := tmp_path / "trips.csv", index=False)
    fixes = question(path).fixes
    assert {(fix["duration"], fix["number_unit"]) for fix in fixes} == {(name, "s")}
    assert hours(read_log(path, **fixes[0]), "down") == pytest.approx(trips["x"].sum() / 3600)


def test_a_few_grouped_durations_are_asked_about(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text('state,duration,note\nup,"1,094",a\ndown,316,b\n')
    assert question(path).fixes == [{"decimal": "."}, {"decimal": ","}]


def test_the_status_of_an_order_is_not_a_state(jobs):
    table = jobs.assign(Status=np.where(jobs.index % 50, "CLOSE", "CAN"))
    table["end"] += pd.Timedelta("100h")
    fix = question(table.drop(columns="minutes").rename(columns={"start": "Raised"})).fixes[0]
    assert fix["between"] == "up"
    assert warned(read_log(table, overlap="latest"))[0] == "record_status"
    assert "record_status" not in warned(read_log(table, overlap="latest", between="up"))


def test_a_unit_that_the_rows_contradict(trips):
    table = trips.assign(end=trips["start"] + pd.to_timedelta(trips["x"], "s"))
    table["dock"] = np.random.default_rng(0).choice(["north", "south"], len(table))
    options = {"between": "up", "overlap": "latest"}
    for wrong in ("dock", ""):
        assert "other_unit" in warned(read_log(table, unit=wrong, **options))
    assert "other_unit" not in warned(read_log(table, unit="bike", **options))


def test_outages_that_fill_the_time(jobs):
    table = jobs.assign(end=jobs.groupby("machine")["start"].shift(-1) - pd.Timedelta("1min"))
    assert "full_cover" in warned(read_log(table.dropna(), between="up"))
    assert "full_cover" not in warned(read_log(jobs, between="up"))


def test_failures_beside_their_lengths(trips):
    options = {"unit": "bike", "state": "", "end": "", "between": "up"}
    assert "unused_length" in warned(read_log(trips, **options))
    shuffled = trips.assign(x=trips["x"].to_numpy()[::-1])
    assert "unused_length" not in warned(read_log(shuffled, **options))


def test_a_length_of_any_name_is_held_against_the_times(jobs):
    table = jobs.rename(columns={"minutes": "Stop_Length_Minutes"})
    assert "length_mismatch" not in warned(read_log(table, between="up"))
    table["Stop_Length_Minutes"] *= 3
    assert "length_mismatch" in warned(read_log(table, between="up"))


def test_seconds_that_were_cut_short_agree_with_the_times(trips):
    table = trips.assign(end=trips["start"] + pd.to_timedelta(trips["x"] + 1, "s"))
    log = read_log(table.rename(columns={"x": "duration"}), unit="bike", between="up")
    assert "length_mismatch" not in warned(log)


def test_many_rows_left_out_are_the_first_warning(jobs):
    table = jobs[(jobs["machine"] != "D") | (jobs.index < 200)].copy()
    table.loc[5:9, "machine"], table.loc[70:75, "start"] = None, None
    first, *others = ranked_warnings(read_log(table, between="up", skip_bad=True).notes)
    assert "leaves out 6% of all rows" in first
    assert first.stake > max(note.stake for note in others) > 0
    few = read_log(table.drop(range(70, 76)), between="up", skip_bad=True)
    assert not any("of all rows" in note for note in few.notes)


def test_check_marks_warnings_as_such(cli, tmp_path):
    (path := tmp_path / "log.csv").write_text("state,duration\nup,5\ndown,?\nup,4\n")
    assert cli("check", path, "--skip-bad").err.startswith("warning: 1 row with")


def test_advice_gives_way_to_a_reading(jobs):
    table = jobs.rename(columns={"start": "Taken out", "end": "Handed back"}).iloc[:, :3]
    assert "name the" not in question(table).cause
    assert "name the start" in question(table[["machine"]].assign(crew="A")).cause
