"""`sojourn demo`: a simulated fleet, from its log to a decision."""

from pathlib import Path
from typing import Annotated

import typer

from sojourn.cli.arguments import check_folder
from sojourn.cli.output import print_answer, print_parts, progress_bar, say

_UNITS_AT_RISK = 3


def command(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Write the report and the tutorial's files here.")
    ] = Path("sojourn-demo"),
) -> None:
    """Show what Sojourn does, on a simulated depot of 24 vans."""
    import sojourn
    from sojourn.examples.workshop import workshop_files
    from sojourn.files import replacing
    from sojourn.fleet import display
    from sojourn.forecast.display import forecast_parts
    from sojourn.report import write_fleet_folder
    from sojourn.report.saving import save_plot
    from sojourn.study.outline import Outline

    check_folder(out)
    with progress_bar("Fitting the depot"):
        log = sojourn.read_log(source := sojourn.examples.depot_log())
        fleet = sojourn.fit_fleet(log, ready="running", progress=False)
        ahead = sojourn.forecast(log, ready="running")
        report, copy = write_fleet_folder(fleet, out), out / "depot.csv"
        save_plot(fleet.study.fits["repair"].plot, out / "repairs.png")
        for name, text in {copy.name: source.read_text("utf-8"), **workshop_files()}.items():
            with replacing(out / name) as draft:
                draft.write_text(text, "utf-8")
    say("A year in a depot of 24 vans. The log is simulated.\n")
    print_answer(display.answer(fleet))
    costs = dict(Outline(fleet.study).topics())["costs"]
    print_parts([*costs, display.attention(fleet), *forecast_parts(ahead, _UNITS_AT_RISK)[:2]])
    say(f"\nThe report is {report}")
    say(f"The two peaks of the repairs are in {out / 'repairs.png'}")
    say(f"Next, try: sojourn analyze {copy} --ready running --covariates crew")
