"""What the report of a fleet adds to that of its study: the units, and the days ahead."""

from dataclasses import dataclass

from sojourn.display import Part
from sojourn.fleet import Fleet, display
from sojourn.report.outlook import Section, forecast_section
from sojourn.report.pictures import PAGE, Picture, picture
from sojourn.report.ranking import readiness

# So many units can be named in one picture; of more, the worst get a picture of their own.
_NAMED, _WORST = 45, 20
_LISTED = 15


@dataclass(frozen=True, eq=False)
class FleetPage:
    """The parts of a fleet's report."""

    fleet: Fleet

    @property
    def attention(self) -> Part:
        return display.attention(self.fleet, _LISTED)

    @property
    def lists(self) -> list[Part]:
        """The groups, and the units that have shifted or failed."""
        fleet = self.fleet
        return [display.groups(fleet), display.shifted(fleet), display.failed(fleet, _LISTED)]

    @property
    def tests(self) -> list[Part]:
        return [display.run(self.fleet), *display.flags(self.fleet, _LISTED)]

    @property
    def every_unit(self) -> Part:
        return display.every_unit(self.fleet)

    @property
    def outlook(self) -> Section:
        return forecast_section(self.fleet.log, self.fleet.ready)

    @property
    def rankings(self) -> list[Picture]:
        fleet, known = self.fleet, int(self.fleet.units["readiness"].count())
        if not known:
            return []
        caption = "The readiness of each unit, the least ready first."
        if known <= _NAMED:
            return [picture(readiness, fleet, caption, (PAGE, max(0.8 + 0.18 * known, 1.8)))]
        worst = f"The {_WORST} least ready units."
        return [
            picture(readiness, fleet, worst, (PAGE, 0.8 + 0.17 * _WORST), worst=_WORST),
            picture(readiness, fleet, caption, (PAGE, 3.6)),
        ]
