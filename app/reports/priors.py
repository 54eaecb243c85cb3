"""The report of draws from a model's priors alone."""

from epiberg.reports import checks, predictions
from epiberg.reports.blocks import Block, Picture
from epiberg.reports.own import OwnReport


class PriorReport(OwnReport):
    drawn_from = "prior"

    @property
    def caption(self) -> str:  # type: ignore[override]
        if not self.observed:
            return "The priors' medians with 95 % intervals."
        return "Single draws from the priors (thin lines), their median and 95 % band, and the data (dots)."

    def title(self) -> str:
        return f"The priors of {self.details['model']}"

    def answer(self) -> str:
        inside, total = predictions.held(self.observed)
        text = "These are draws from the priors, and are not estimates."
        return text + f" Their 95 % band holds {inside:,} of the {total:,} observed points." * bool(total)

    def findings(self) -> list[Block]:
        if not (parameters := self._scalars()):
            return []
        return [
            Picture(checks.prior_against_posterior(self.saved, parameters), "The prior of each quantity.")
        ]

    def fit_to_data(self) -> list[Block]:
        return []

    def parameters(self) -> dict[str, str]:
        return {} if self.observed or self._curves() else self._scalars()

    def _scalars(self) -> dict[str, str]:
        prior = self.saved.group("prior")
        return {str(name): self.name(str(name)) for name in prior if prior[name].ndim == 2}
