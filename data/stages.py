"""The columns of a table of HIV diagnoses by stage, and what must hold between them."""

from collections.abc import Callable, Mapping

import numpy as np

from epiberg.data.errors import InputError

CD4 = ("cd4_500", "cd4_350_499", "cd4_200_349", "cd4_0_199")
STAGES = (*CD4, "hiv_aids")
COLUMNS = ("new_hiv", *STAGES, "new_aids", "deaths")


def refuse_excess(columns: Mapping[str, np.ndarray], place: Callable[[int], str]) -> None:
    """The stages are parts of `new_hiv`. Adjusted and then rounded, they may add up to a little more."""
    total = columns["new_hiv"]
    staged = sum((np.nan_to_num(columns[name]) for name in STAGES if name in columns), np.zeros(len(total)))
    wrong = staged > total + np.clip(0.01 * total, 0.5, len(STAGES) / 2)
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"{place(row)}: the CD4 counts and 'hiv_aids' add up to {staged[row]:,g}, which is more than the "
            f"{total[row]:,g} diagnoses in 'new_hiv'. Count each person in one stage only, and those with "
            "AIDS at diagnosis in 'hiv_aids' alone."
        )
