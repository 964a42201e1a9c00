"""What rows mean: order, repeats, gaps, overlaps, censoring and the window."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

from sojourn import InputError, Log, read_log

HEAD = "state,start,end\n"


def test_repeats_merge_units_stay_apart_and_open_rows_are_censored(read, story, noted):
    log = read("unit,state,start,end\nb,A,0,2\nb,A,2,3\nb,B,3,\na,B,1,9")
    assert story(log) == ["B 8", "A 3>B", "B 6+"]
    assert log.visits["ended"].tolist() == [True, True, False]
    assert noted(log) == {"open": (1, [4]), "merged": (1, [3])}


def test_unsorted_and_duplicate_rows(dated, noted):
    header, *rows = dated.cells()
    log = dated.check(dated.text([header, *rows[::-1], rows[0]]).encode())
    assert noted(log)["duplicate"][0] == 1
    assert "unsorted" in noted(log)


def test_rows_that_differ_only_in_other_columns(read, story, noted):
    log = read("state,start,end,clerk\nA,0,1,x\nA,0,1,y")
    assert (story(log), noted(log)["restated"]) == (["A 1"], (1, [3]))


def test_twin_durations_are_kept_and_noted(read, story, noted):
    log = read("state,duration\nA,2\nA,2\nB,1")
    assert (story(log), noted(log)["twin"]) == (["A 4>B", "B 1"], (1, [3]))


def test_zero_durations_are_visits(read, story, noted):
    log = read(HEAD + "A,0,2\nA,2,5\nB,2,2")
    assert (story(log), noted(log)["zero"]) == (["A 2>B", "B 0>A", "A 3"], (1, [4]))


def test_polled_rows(read, story):
    log = read("state,start\n" + "\n".join(f"{s},{t}" for t, s in enumerate("AAABBAA")))
    assert story(log) == ["A 3>B", "B 2>A", "A 1+"]


def test_changes_at_one_instant_follow_the_order_of_the_file(read, refusal, story):
    rows = ["C,0", "A,1", "B,1", "A,1", "C,4"]
    for listed in (rows, rows[::-1]):
        log = read("state,start\n" + "\n".join(listed))
        assert story(log) == ["C 1>A", "A 0>B", "B 0>A", "A 3>C", "C 0+"]
    shuffled = "state,start\nA,1\nC,4\nC,0\nB,1"
    assert "rows 2, 5" in refusal(shuffled)
    assert story(read(shuffled, overlap="latest"))[2] == "B 3>C"
    assert story(read(shuffled, overlap=["A"]))[2] == "A 3>C"


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("a,B,3,2", "an end before its start"),
        ("a,,2,3", "no state"),
        (",B,2,3", "no unit"),
        ("a,B,,3", "no time"),
        ("a,B,2,x", "no readable time"),
    ],
)
def test_bad_rows_stop_the_read_unless_skipped(read, refusal, story, row, cause):
    lines = f"unit,state,start,end\na,A,0,2\n{row}\na,C,3,4"
    message = refusal(lines)
    assert f"row 3 has {cause}" in message
    assert "--skip-bad" in message
    log = read(lines, skip_bad=True)
    assert story(log) == ["A 2", "C 1"]
    assert log.notes[0].startswith(f"1 row with {cause}")


def test_no_transition_crosses_a_skipped_row(read, refusal, story):
    assert story(read("state,duration\nA,1\nB,-2\nA,3", skip_bad=True)) == ["A 1", "A 3"]
    lines = "state,start\nA,2024-01-01\n,2024-01-02\nB,2024-01-05"
    assert story(read(lines, skip_bad=True)) == ["A 24", "B 0+"]
    assert "no usable row" in refusal(HEAD + "A,2,1", skip_bad=True)


def test_gaps_have_no_state_and_no_transition(read, story, noted):
    log = read(HEAD + "A,0,1\nB,1,2\nB,5,6\nA,6,8")
    assert story(log) == ["A 1>B", "B 1", "B 1>A", "A 2"]
    assert log.sequences() == [["A", "B"], ["B", "A"]]
    assert noted(log)["gap"] == (1, [3])


def test_tolerance_closes_inclusive_ends(read, story):
    lines = HEAD + "A,2024-01-01 00:00,2024-01-01 07:59:59\nB,2024-01-01 08:00,2024-01-01 09:00"
    assert "--tolerance" in read(lines).notes[0]
    assert story(read(lines, tolerance="1 s")) == ["A 8>B", "B 1"]


def test_rounded_durations_do_not_overlap(read, story, noted):
    log = read("state,start,duration\nA,2024-01-01 00:00,0.67\nB,2024-01-01 00:40,1")
    assert (story(log), noted(log)["seam"]) == (["A 0.666667>B", "B 1"], (1, [2]))
    assert not read("state,start,duration\nA,0.1,0.2\nB,0.3,1").notes


def test_overlaps(read, refusal, story, noted):
    lines = HEAD + "A,0,10\nB,3,5\nC,8,12"
    message = refusal(lines)
    assert "rows 2, 3" in message
    assert "--overlap latest" in message
    latest = read(lines, overlap="latest")
    assert story(latest) == ["A 3>B", "B 2>A", "A 3>C", "C 4"]
    assert noted(latest)["overlap"] == (2, [3, 4])
    ranked = read(lines, overlap=["a", "C"])
    assert (story(ranked), noted(ranked)["covered"]) == (["A 10>C", "C 2"], (1, [3]))


def test_a_missing_end_before_other_rows(read, refusal, story, noted):
    log = read(HEAD + "A,0,\nB,2,3")
    assert (story(log), noted(log)["no_end"]) == (["A 2>B", "B 1"], (1, [2]))
    assert "row 2 has an outage with no end" in refusal(HEAD + "A,0,\nB,2,3", between="up")


@pytest.mark.parametrize("end", ["", "NULL", "n/a", "-", "ongoing", "9999-12-31 23:59:59"])
def test_ways_to_write_an_open_end(read, story, end):
    assert story(read(f"{HEAD}A,2024-01-01,{end}", until="2024-01-02")) == ["A 24+"]


def test_a_mistyped_year_is_pointed_at(read, noted):
    rows = [f"{'AB'[day % 2]},2024-01-{day}" for day in range(10, 30)] + ["A,2042-01-30"]
    assert noted(read("state,start\n" + "\n".join(rows)))["stray"] == (1, [22])


def test_outages_only(read, story):
    lines = "unit,start,end\na,2,3\na,3,4\na,7,8\nb,5,10"
    log = read(lines, between="up")
    assert story(log) == ["down 2>up", "up 3>down", "down 1>up", "up 2+", "down 5"]
    log = read(lines, between="up", since=0, until=12)
    assert story(log)[:2] + story(log)[-3:] == [
        "up 2+>down",
        "down 2>up",
        "up 5+>down",
        "down 5>up",
        "up 2+",
    ]
    assert np.isnan(log.visits["elapsed"][0])


def test_the_window_censors_what_it_cuts(read, story, noted):
    log = read(HEAD + "B,0,1\nA,1,2\nA,2,6\nB,6,7\nA,7,12\nB,12,13", since=3, until=9)
    assert story(log) == ["A 3+>B", "B 1>A", "A 2+"]
    assert log.visits[["start", "elapsed", "ended"]].to_numpy().tolist() == [
        [3, 2, True],
        [6, 0, True],
        [7, 0, False],
    ]
    assert noted(log)["outside"] == (2, [2, 7])
    assert (noted(log)["cut_since"], noted(log)["cut_until"]) == ((1, [3]), (1, [6]))


def test_a_window_on_the_edges_of_visits_cuts_nothing(read, story):
    assert story(read(HEAD + "A,0,1\nB,1,3\nA,3,4", since=1, until=3)) == ["B 2"]


def test_a_first_visit_whose_start_was_not_seen(read, story):
    log = read(HEAD + "A,0,4\nB,4,5", first_visit="unseen", since=1)
    assert story(log) == ["A 3+>B", "B 1"]
    np.testing.assert_array_equal(log.visits["elapsed"], [np.nan, 0])


def test_censored_column(read, story):
    log = read("state,start,end,censored\nA,0,1,False\nB,1,3,True")
    assert (story(log), log.extra_columns) == (["A 1>B", "B 2+"], [])


def test_from_and_to(read, story, noted):
    log = read("id,from,to,time\n1,A,B,1\n1,B,B,2\n2,A,B,3\n2,C,D,4\n3,A,,5")
    assert story(log) == ["A 1>B", "B 2+", "A 3>B", "C 4>D", "A 5+"]
    assert log.sequences() == [["A", "B"], ["A", "B"], ["C", "D"], ["A"]]
    assert log.transitions().loc["C", "D"] == 1
    assert noted(log)["broken_chain"] == (1, [4])


@pytest.mark.parametrize("rename", [{"b": "down", "C": "down"}, {"down": ["B", "C"]}])
def test_grouped_states_merge(read, story, rename):
    assert story(read(HEAD + "A,0,1\nB,1,2\nC,2,4", rename=rename)) == ["A 1>down", "down 3"]


def test_a_renaming_that_matches_nothing_is_noted(read):
    assert "does not have: 'x'" in read(HEAD + "A,0,1", rename={"x": "y"}).notes[0]


def test_other_columns_travel_with_the_visits(read):
    log = read(
        """unit;start;end;depot;cause;cost;part;duration
        a;5;6;north;tyre;2,5;007;1
        a;0;1;north;door;;010;1
        b;0;7;south;door;4;011;7""",
        between="up",
    )
    assert log.extra_columns == ["depot", "cause", "cost", "part", "duration (file)"]
    assert log.visits["depot"].tolist() == ["north"] * 4 + ["south"]
    assert log.visits["part"].fillna("").tolist() == ["010", "", "007", "", "011"]
    np.testing.assert_array_equal(log.visits["cost"], [np.nan, np.nan, 2.5, np.nan, 4])


def test_saved_visits_read_back_the_same(dated, tmp_path):
    log = read_log(dated.table, since="2024-01-07", **dated.options)
    log.visits.to_csv(tmp_path / "visits.csv", index=False)
    pd.testing.assert_frame_equal(read_log(tmp_path / "visits.csv").visits, log.visits)


def test_log_is_frozen_picklable_and_escapes_html(read):
    log = read(HEAD + "<b>,0,1\nB,1,", rename={"<i>": "x"})
    copy = pickle.loads(pickle.dumps(log))
    pd.testing.assert_frame_equal(copy.visits, log.visits)
    assert [(n, n.kind, n.rows) for n in copy.notes] == [(n, n.kind, n.rows) for n in log.notes]
    with pytest.raises(dataclasses.FrozenInstanceError):
        log.time_unit = "s"
    assert "2 visits, 1 unit, 2 states" in repr(log)
    assert "&lt;b&gt;" in log._repr_html_()
    assert "<b>" not in log._repr_html_()
    assert "<i>" not in log._repr_html_()


def test_log_from_some_of_the_visits(read):
    visits = read("unit,state,duration\na,A,1\na,B,1\nb,B,1\nb,C,1").visits
    part = Log(visits[visits["unit"] == "b"])
    assert (part.states, part.sequences()) == (["B", "C"], [["B", "C"]])
    assert part.visits.index.tolist() == [0, 1]
    assert Log(visits[:0]).sequences() == []
    with pytest.raises(InputError, match="'duration'"):
        Log(visits.drop(columns="duration"))


def test_impossible_outages(refusal):
    assert "impossibly long" in refusal("start,duration\n2024-01-01,1e15", between="up")
    assert "must name another state" in refusal("start,end\n0,1", between="down")


def test_a_simulated_log_needs_no_options():
    from scipy.stats import expon

    from smp import SemiMarkov

    process = SemiMarkov(["A", "B"], [[0, 1], [1, 0]], {"A": expon(scale=5), "B": expon()})
    simulated = process.simulate(100, units=3, rng=0)
    log = read_log(simulated)
    assert len(log.visits) == len(simulated)
    assert log.visits.groupby("unit")["duration"].sum().tolist() == pytest.approx([100] * 3)
    assert log.visits["censored"].sum() == 3
