import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sojourn


@pytest.fixture(scope="module")
def table(workshop):
    return workshop.explain().query("state == 'repair'").set_index("column")


def with_columns(study, **columns):
    log = dataclasses.replace(study.log, visits=study.log.visits.assign(**columns))
    return dataclasses.replace(study, log=log)


def test_the_true_causes_lead_and_no_other_is_significant(table):
    assert table.index[table["significant"]].tolist() == ["fault", "unit"]
    assert table.at["fault", "effect"] == pytest.approx(1, abs=0.01)
    assert "component 2 has 100% of the visits with 'gearbox'" in table.at["fault", "finding"]
    assert table.loc[["hour", "weekday", "crew", "load"], "levels"].tolist() == [8, 7, 3, 5]


def test_the_effect_is_epsilon_squared_of_an_analysis_of_variance(workshop, table):
    repairs = workshop.log.visits.query("state == 'repair'")
    f = stats.f_oneway(*(g == "gearbox" for _, g in repairs.groupby("unit")["fault"])).statistic
    assert table.at["unit", "effect"] == pytest.approx((f - 1) / (f + (480 - 12) / 11), abs=1e-3)


def test_a_property_of_the_unit_is_judged_on_units_not_visits(workshop, table):
    repairs = workshop.log.visits.query("state == 'repair'")
    naive = stats.chi2_contingency(pd.crosstab(repairs["depot"], repairs["fault"] == "gearbox"))
    assert naive.pvalue < 0.01  # Counting visits as the evidence would find a link.
    assert table.at["depot", "pvalue"] > 0.1
    risky = workshop.log.visits["unit"].str[4:].astype(int) % 2
    # 2 of the 924 ways to split twelve vans in half part the risky from the rest.
    found = with_columns(workshop, risky=risky).explain("risky")
    assert found.at[0, "pvalue"] == pytest.approx(2 / 924, abs=0.005)


def test_identifiers_and_copies_of_the_duration_are_not_tested(table):
    assert "restates the duration" in table.at["billed", "finding"]
    assert "its own value" in table.at["ticket", "finding"]
    assert table.loc[["billed", "ticket"], ["effect", "pvalue"]].isna().all(axis=None)


def test_noise_that_leans_by_unit_gives_uniform_pvalues(workshop):
    rng = np.random.default_rng(0)
    unit = pd.factorize(workshop.log.visits["unit"])[0]
    noise = {f"c{k}": rng.random(len(unit)) < rng.uniform(0.1, 0.9, 12)[unit] for k in range(40)}
    pvalues = with_columns(workshop, **noise).explain(noise)["pvalue"]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.05


def test_opening_hours_within_an_escalators_visit_restate_it(escalators):
    table = escalators.explain(["metro_open_time"])
    assert set(table["finding"]) == {"not tested: it restates the duration"}


def test_an_unknown_column_is_named(workshop):
    with pytest.raises(sojourn.InputError, match=r"unknown column 'Crew'.*'crew'"):
        workshop.explain(["Crew"])
