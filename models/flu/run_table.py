"""The inputs and outputs of a run, as the ensemble method holds them."""

from typing import Any, NamedTuple

INFECTIONS, IMPORTS, FIRST_GROUP = range(3)
VISITS_PER_INFECTION = 0.07


class RunTable(NamedTuple):
    """A position begins with the scores of the scenario's keys, and then the log contact.

    A run's outputs have a row for each week, with its infections, its imported cases and each group's visits,
    all for each person. Single figures follow: R0, and the share infected for each survey.

    Attributes:
        key_scales: for each key, the scale on which it acts most nearly linearly, for `values_from`.
        start: the first infections, the daily imports and the immune, for each person, likewise.
        start_keys: the places of the keys that decide those three.
        contact: an array with the shape of the log contact, (week, everyone and then each group).
        running: whether each (week, day) is in the run, which may begin in mid-week.
        interval: the share of a case's infectiousness on each day after their infection.
        one_case: about what one simulated infection adds, in each column.
        reach: for each single figure, the part of each week's infections that it counts.
    """

    key_scales: Any
    start: Any
    start_keys: Any
    contact: Any
    running: Any
    interval: Any
    one_case: Any
    reach: Any

    def split(self, outputs: Any) -> tuple[Any, Any]:
        """Into rows and single figures, keeping any leading axes."""
        cells = len(self.contact) * len(self.one_case)
        return outputs[..., :cells].reshape(*outputs.shape[:-1], len(self.contact), -1), outputs[..., cells:]

    def log_contact(self, position: Any) -> Any:
        keys = len(self.key_scales)
        return position[..., keys : keys + self.contact.size].reshape(
            *position.shape[:-1], *self.contact.shape
        )
