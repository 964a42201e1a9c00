"""Studies saved in format 1, which has no checksum and may hold fits by a corrected method.

Those fits took a visit whose start was not seen as right-censored, which lost its end, and did not
hold a law's mean to the record.
"""

from dataclasses import replace

import numpy as np

from sojourn.fitting import Options
from sojourn.notes import warning
from sojourn.study.analysis import fit_state, study_of, transition_probabilities
from sojourn.study.display import percent
from sojourn.study.record.means import left_to_the_user
from sojourn.study.study import Study


def _check_whole(study: Study, options: Options) -> None:
    """Refuse a study that lacks a fit for whole visits that can be given one."""
    for state, visits in study.log.visits.groupby("state", observed=True):
        whole = visits[~visits["censored"].astype(bool)]
        ways = whole["next_state"].dropna().unique() if study.by == "transition" else ()
        missing = [key for key in (state, *((state, to) for to in ways)) if key not in study.fits]
        if missing and len(whole):
            possible = fit_state(state, whole, options, "auto", study.by).fits
            if lost := [key for key in missing if key in possible]:
                raise ValueError(f"the fit of {lost[0]!r} is missing")


def _rests_on_its_own_log(study: Study) -> bool:
    """False for a unit of a fleet, whose laws and probabilities its own visits cannot give."""
    counted = transition_probabilities(study.transitions)
    return study.by == "transition" or np.allclose(counted, study.probabilities)


def from_version_1(study: Study) -> Study:
    """The study as it was saved or, if its fits are wrong by today's method, fitted again."""
    options = next((fit.options for fit in study.fits.values()), Options.of())
    _check_whole(study, options)
    far_off = study.disagreement is not None and not left_to_the_user(options)
    unseen_starts = study.log.visits["elapsed"].isna().any()
    if not ((far_off or unseen_starts) and _rests_on_its_own_log(study)):
        return replace(study, notes=[warning("stored", note) for note in study.notes])
    steps = {key: fit.sample.step for key, fit in study.fits.items() if isinstance(key, str)}
    again = study_of(study.log, study.ready, options, steps, study.by)
    text = "The laws were refitted, as the saved ones were made by a method since corrected."
    if not (study.why_no_readiness or again.why_no_readiness):
        text += f" The saved readiness was {percent(study.readiness)}."
    return replace(again, notes=[warning("refitted", text), *again.notes])
