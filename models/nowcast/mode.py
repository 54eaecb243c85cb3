"""The mode of the effects by Fisher scoring, with their scales at the mode of Laplace's evidence."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse, special

from epiberg.inference.target import Data
from epiberg.models.nowcast import equations
from epiberg.models.nowcast.effects import CASES, DELAY, EFFECTS, SCALE_SPREAD
from epiberg.models.nowcast.likelihood import log_likelihood

USUAL_OVERDISPERSION = 0.17
_MAX_STEPS, _BOLD_STEPS = 300, 20
_TOLERANCE = 0.02
"""On the last step of each log scale, and on that of the coefficients in posterior standard deviations."""
_LONGEST_STEP = 0.3
_MAX_VARIANCE = 2.0

Shapes = dict[str, tuple[int, int]]


class Mode(NamedTuple):
    """Coefficients are in the order of `shapes`, in one vector.

    Attributes:
        root: times its own transpose, their covariance.
        overdispersion: the mean and standard deviation of its log.
    """

    shapes: Shapes
    coefficients: np.ndarray
    root: np.ndarray
    log_scales: np.ndarray
    overdispersion: tuple[float, float]
    converged: bool

    @property
    def owner(self) -> np.ndarray:
        return _owner(self.shapes)


def by_effect(x: np.ndarray, shapes: Shapes) -> dict[str, np.ndarray]:
    """Vectors of all the coefficients, as a matrix for each effect. Draws may lead the axes."""
    owner = _owner(shapes)
    return {
        name: x[..., owner == place].reshape(*x.shape[:-1], *shape)
        for place, (name, shape) in enumerate(shapes.items())
    }


def _owner(shapes: Shapes) -> np.ndarray:
    """For each coefficient, the place of its effect."""
    return np.repeat(np.arange(len(shapes)), [rows * columns for rows, columns in shapes.values()])


def find_mode(data: Data) -> Mode:
    """The scales begin to move once the coefficients are near. A long search takes shorter steps.

    Where counts are small the mode of a log rate lies above its mean, which would inflate totals. So each
    expected count is its mean over the approximation, as in variational Bayes.
    """
    cells = Cells(data)
    scales = _Scales(cells.shapes)
    x, log_scales, variances = np.zeros(len(scales.owner)), scales.usual, np.zeros(len(cells.counts))
    overdispersion, is_near, converged = (np.log(0.3), SCALE_SPREAD), False, False
    for step in range(_MAX_STEPS):
        size, caution = np.exp(-2 * overdispersion[0]), 0.5 ** min(step // _BOLD_STEPS, 2)
        expected, jacobian = cells.expected(x, variances), cells.jacobian(x)
        weighted = jacobian * np.sqrt(expected / (1 + expected / size))[:, None]
        information = weighted.T @ weighted
        pull = jacobian.T @ ((cells.counts - expected) / (1 + expected / size)) + information @ x
        if is_near:
            better = scales.improved(scales.improved(log_scales, information, pull), information, pull)
            change = np.abs(better - log_scales).max()
            log_scales = log_scales + caution * (better - log_scales)
        precision = scales.precision(log_scales)
        root = _covariance_root(information, precision)
        move = cells.descent(x, root @ (pull @ root) - x, variances, size, precision)
        x, distance = x + caution * move, np.sqrt((move @ information @ move + precision @ move**2) / len(x))
        if is_near:
            spread = (linalg.blas.dtrmm(1, root, jacobian.T, trans_a=1) ** 2).sum(axis=0)
            variances += caution * (spread - variances) / 2
            before, overdispersion = overdispersion, cells.overdispersion(x, variances)
            if converged := max(change, distance, abs(overdispersion[0] - before[0])) < _TOLERANCE:
                break
        is_near = is_near or distance < 1
    return Mode(cells.shapes, x, root, log_scales, overdispersion, bool(converged))


class _Scales:
    """The standard deviation of each effect's coefficients."""

    def __init__(self, shapes: Shapes) -> None:
        self.owner = _owner(shapes)
        self.usual = np.log([EFFECTS[name].usual_scale or 1 for name in shapes])
        self._firmness = np.array([EFFECTS[name].spread ** -2 for name in shapes])
        self._is_fitted = np.array([EFFECTS[name].usual_scale is not None for name in shapes])

    def precision(self, logs: np.ndarray) -> np.ndarray:
        return np.exp(-2 * logs)[self.owner]

    def improved(self, logs: np.ndarray, information: np.ndarray, pull: np.ndarray) -> np.ndarray:
        """By a step like that of Wood and Fasiolo (2017, Biometrics 73:1071), for a normal likelihood."""
        precision = self.precision(logs)
        root = _covariance_root(information, precision)
        learnt = np.bincount(self.owner, 1 - precision * (root**2).sum(axis=1))
        squares = np.bincount(self.owner, precision * (root @ (pull @ root)) ** 2)
        slope = squares - learnt - (logs - self.usual) * self._firmness
        step = slope / (squares + learnt + self._firmness)
        return logs + self._is_fitted * step.clip(-_LONGEST_STEP, _LONGEST_STEP)


def _covariance_root(information: np.ndarray, precision: np.ndarray) -> np.ndarray:
    return linalg.lapack.dtrtri(linalg.cholesky(information + np.diag(precision), check_finite=False))[0]


class Cells:
    """The counts that are seen, and how their expected values follow the coefficients."""

    def __init__(self, data: Data) -> None:
        self.data, self.seen, self.counts = data, data["seen"], data["counts"][data["seen"]]
        bases = {name: data["bases"][name] for name in EFFECTS if name in data["bases"]}
        self.shapes = {name: (each.time.shape[1], each.delay.shape[1]) for name, each in bases.items()}
        self._periods, self._delays = np.nonzero(data["open"])
        self._band_of_cell = self._periods * self.seen.shape[1] + data["bands"].argmax(axis=1)[self._delays]
        self._starts = np.searchsorted(self._band_of_cell, np.arange(self.seen.size + 1))

    def expected(self, x: np.ndarray, variances: np.ndarray) -> np.ndarray:
        at_mode = equations.expected_counts(np, by_effect(x, self.shapes), self.data)[self.seen]
        return at_mode * np.exp(np.minimum(variances, _MAX_VARIANCE) / 2) + 1e-10

    def log_likelihood(self, expected: np.ndarray, size: float) -> float:
        return float(
            log_likelihood(np, special.gammaln, expected, size, {**self.data, "counts": self.counts})
        )

    def overdispersion(self, x: np.ndarray, variances: np.ndarray) -> tuple[float, float]:
        expected = self.expected(x, variances)

        def energy(log: float) -> float:
            size = np.exp(-2 * log)
            uncertainty = variances @ (expected / (1 + expected / size)) / 2
            prior = ((log - np.log(USUAL_OVERDISPERSION)) / SCALE_SPREAD) ** 2 / 2
            return float(prior + uncertainty - self.log_likelihood(expected, size))

        best = optimize.minimize_scalar(energy, bounds=(-7, 2), method="bounded", options={"xatol": 1e-3})
        curvature = (energy(best.x + 0.1) + energy(best.x - 0.1) - 2 * best.fun) / 0.1**2
        return float(best.x), float(max(curvature, SCALE_SPREAD**-2) ** -0.5)

    def descent(
        self, x: np.ndarray, move: np.ndarray, variances: np.ndarray, size: float, precision: np.ndarray
    ) -> np.ndarray:
        """The move, halved until it raises the posterior density."""

        def log_density(x: np.ndarray) -> float:
            return self.log_likelihood(self.expected(x, variances), size) - precision @ x**2 / 2

        here = log_density(x)
        with np.errstate(all="ignore"):
            return next((move / 2**n for n in range(30) if log_density(x + move / 2**n) >= here), 0 * move)

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """Of the logs of the expected counts."""
        data, coefficients = self.data, by_effect(x, self.shapes)
        hazard = equations.hazards(np, coefficients, data)
        usual, chance = equations.usual_hazards(np, coefficients, data), -np.expm1(-hazard)
        of_cases, of_hazard = [], []
        for name in self.shapes:
            time, delay = data["bases"][name]
            if EFFECTS[name].acts_on == CASES:
                of_cases.append(time[np.nonzero(self.seen)[0]])
            elif EFFECTS[name].acts_on == DELAY:
                of_odds = (delay - usual @ delay / usual.sum()) * (usual / -np.expm1(-usual))[:, None]
                of_hazard.append(data["bands"].T @ (chance[..., None] * of_odds))
            else:
                columns = [self._by_band(chance * each) @ time for each in delay.T]
                of_hazard.append(np.stack(columns, axis=-1).reshape(*self.seen.shape, -1))
        in_band = np.concatenate(of_hazard, axis=-1)
        through, lumped = in_band.cumsum(axis=1)[self.seen], data["lumped"][self.seen]
        within = np.where(lumped[:, None], through, in_band[self.seen])
        leaving = -np.expm1(-equations.hazard_by_band(hazard, data)[1][self.seen])
        return np.column_stack([*of_cases, within / leaving[:, None] - through])

    def _by_band(self, cells: np.ndarray) -> sparse.csr_array:
        """Their sums, with a row for each period and band, and a column for each period of report."""
        entries = cells[self._periods, self._delays], self._periods + self._delays, self._starts
        return sparse.csr_array(entries, (self.seen.size, len(self.seen)))
