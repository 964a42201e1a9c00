"""The simulated depot as a workshop's system would export it, for the tutorial."""

import pandas as pd

from sojourn.examples import depot_log

# These vans are sold in the middle of the year, which only the roster tells.
_SOLD, _SOLD_ON = ["V19", "V20", "V21", "V22", "V23", "V24"], pd.Timestamp("2025-05-01")
_HEADERS = {"unit": "Vehicle", "start": "Booked in", "end": "Released"}


def workshop_files() -> dict[str, str]:
    """The texts of export.csv, with a row for each job, and of roster.csv."""
    log = pd.read_csv(depot_log(), parse_dates=["start", "end"])
    after_sale = log["unit"].isin(_SOLD) & ~(log["end"] < _SOLD_ON)
    jobs = log[(log["state"] != "running") & ~after_sale].sort_values("start", kind="stable")
    jobs = jobs.assign(fault=jobs["fault"].fillna("service")).drop(columns="state")
    jobs = pd.concat([jobs, jobs.iloc[[100]]]).rename(columns=_HEADERS | {"fault": "Work"})
    export = jobs.rename(columns={"crew": "Crew"}).to_csv(
        sep=";", index=False, date_format="%d.%m.%Y %H:%M", lineterminator="\n"
    )
    roster = pd.DataFrame({"unit": log["unit"].unique(), "since": "2025-01-01"})
    roster["until"] = roster["unit"].isin(_SOLD).map({True: "2025-05-01", False: "2026-01-01"})
    return {
        "export.csv": f"Workshop jobs 2025 (simulated)\n\n{export}",
        "roster.csv": roster.to_csv(index=False, lineterminator="\n"),
    }
