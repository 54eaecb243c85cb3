"""The report that sets the agents beside a homogeneous SEIR model."""

from matplotlib.figure import Figure

from epiberg.models.flu.ending import Ending
from epiberg.reports import drawing
from epiberg.reports.blocks import Block, Table
from epiberg.reports.flu.base import RUNS_HEADER, FluReport
from epiberg.reports.wording import number, percent

_MODELS = {"agents": "Agents", "seir": "Homogeneous SEIR"}


class FluSeirReport(FluReport):
    caption = "New infections a day in the two models. The band holds 95 % of the agents' runs."

    def title(self) -> str:
        return "The agents beside a homogeneous SEIR model"

    def answer(self) -> str:
        agents, seir = (percent(self.saved.last("attack_rate", group)["median"]) for group in _MODELS)
        endings, days = (self.ending(), self.ending("seir")), self.options["days"]
        if set(endings) == {Ending.NEVER_BEGAN}:
            return f"Nobody is infected in these {days} days, so there is nothing to compare."
        growth = self.saved.last("growth_rate")["mean"]
        text = (
            f"At the same early growth rate, {number(growth)} a day, {agents} of the agents are infected "
            f"within {days} days, and {seir} of a population that mixes evenly."
        )
        text += " At that rate infections dwindle on ordinary days." * bool(growth < 0)
        if Ending.RISING in endings:
            return f"{text} Infections are rising when the run ends, so the gap may be only a delay."
        going = Ending.GOING in endings
        return text + " Infections have not ended by then, so the shares are not final." * going

    def summary(self) -> Table:
        attack = {name: self.saved.last("attack_rate", group) for group, name in _MODELS.items()}
        rows = [self.line(name, row, percent) for name, row in attack.items()]
        return Table(("Share infected", *RUNS_HEADER[1:]), rows)

    def figure(self) -> Figure:
        figure, (axis,) = drawing.panels()
        for (group, name), colour in zip(_MODELS.items(), drawing.PALETTE, strict=False):
            drawing.band(axis, self.saved.rows("infections", group), colour, name)
        self.by_day(axis, "Infections a day")
        return figure

    def limits(self) -> list[Block]:
        blocks = [
            *self.assumptions(),
            "The SEIR's stages are exponential, with the agents' mean lengths. It has no ages and no chance.",
        ]
        if self.details["measures"]:
            factor = number(self.details["reunion_contact"])
            blocks.append(f"In the reunion its contact is multiplied by {factor}, however many travel.")
        return blocks
