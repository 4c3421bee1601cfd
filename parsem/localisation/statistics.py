"""An ensemble's samples, and their means, density of states and boundary probability."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from parsem.arrays import Bools, Floats
from parsem.model.checks import whole_number
from parsem.output.atomic import FilePath
from parsem.parallel.petsc import Comm
from parsem.results import display

CONFIDENCE = 0.95
AT_BOUNDARY = 0.5  # a mode sits at the boundary if more than this share of its mass does


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble:
    """The same on all ranks. A failed sample holds NaN, and counts in no mean.

    With a sweep, every array but `seeds` has one more axis in front, for the constant's values.
    Intervals are [low, high] along a last axis, at 95% confidence.

    Attributes:
        sweep: the swept constant's name and values; empty if there is none.
        seeds: [sample].
        eigenvalues: [sample, mode].
        centres, ipr, lengths, boundary_shares: [sample, mode], as in `Modes.measures`.
        relative_errors: [sample], the largest estimated error of an eigenvalue, or NaN.
        volume: that of the domain.
        messages: why a sample failed, or what it warned of, by its index in the arrays.
        unknowns: those of the largest sample.
        solved: how many samples this run solved; the others came from the file.
        groups: how many it solved at a time.
        seconds: its wall-clock time.
    """

    _comm: Comm
    sweep: Mapping[str, tuple[float, ...]]
    seeds: range
    eigenvalues: Floats
    centres: Floats
    ipr: Floats
    lengths: Floats
    boundary_shares: Floats
    relative_errors: Floats
    volume: Floats
    messages: Mapping[tuple[int, ...], str]
    unknowns: int
    solved: int
    groups: int
    seconds: float

    @property
    def failed(self) -> Bools:
        """[sample]."""
        return np.asarray(np.isnan(self.eigenvalues[..., 0]))

    @property
    def mean_eigenvalues(self) -> Floats:
        """[mode]."""
        return mean(self.eigenvalues)

    @property
    def mean_eigenvalues_interval(self) -> Floats:
        """Student's intervals for `mean_eigenvalues`; NaN from a single sample."""
        return interval_of_mean(self.eigenvalues)

    @property
    def boundary_probability(self) -> Any:
        """How often the ground state has more than half its mass in the cells at the boundary."""
        shares = self.boundary_shares[..., :1]
        return mean(np.where(np.isnan(shares), np.nan, shares > AT_BOUNDARY))[..., 0][()]

    @property
    def boundary_probability_interval(self) -> Floats:
        """Wilson's interval for `boundary_probability`."""
        from scipy.special import ndtri

        p, n = self.boundary_probability, np.maximum(np.sum(~self.failed, axis=-1), 1)
        pull = ndtri((1 + CONFIDENCE) / 2) ** 2 / n
        reach = np.sqrt(pull * p * (1 - p) + pull**2 / 4)
        low, high = ((p + pull / 2 + sign * reach) / (1 + pull) for sign in (-1, 1))
        return np.stack([np.clip(low, 0, p), np.clip(high, p, 1)], axis=-1)

    @property
    def complete_below(self) -> Any:
        """The energy up to which every sample's eigenvalues are all there."""
        return np.fmin.reduce(self.eigenvalues[..., -1], axis=-1)

    def density_of_states(self, bins: int | None = None) -> tuple[Floats, Floats]:
        """The bins' edges, and the mean number of eigenvalues per unit of energy and of volume.

        Above `complete_below` it falls short, as the higher modes were not computed.
        """
        *values, samples, count = self.eigenvalues.shape
        if bins is None:
            bins = int(np.clip(np.sqrt(samples * count), 1, 60))
        bins = whole_number(bins, "the number of bins")
        edges, density = np.full((*values, bins + 1), np.nan), np.full((*values, bins), np.nan)
        for index in np.ndindex(*values):
            solved = self.eigenvalues[index][~self.failed[index]]
            if len(solved):
                margin = 1e-9 * (abs(solved).max() or 1.0)  # equal eigenvalues still fill a bin
                span = solved.min() - margin, solved.max() + margin
                counts, edges[index] = np.histogram(solved, bins, span)
                density[index] = counts / np.diff(edges[index]) / (len(solved) * self.volume[index])
        return edges, density

    def plot(self, path: FilePath | None = None) -> Any:
        """Draw the means, the density of states, and the ground states at the boundary.

        All ranks call; the first gets the matplotlib Figure, and writes it if there is a path.
        """
        from parsem.localisation.plot_ensemble import picture
        from parsem.output.figures import drawn

        return drawn(self._comm, lambda: picture(self), path)

    def __repr__(self) -> str:
        swept = "".join(f" for each of {len(v)} values of {k}" for k, v in self.sweep.items())
        return f"<Ensemble of {len(self.seeds)} samples{swept}; {self.failed.sum()} failed>"

    def _repr_html_(self) -> str:
        means = np.atleast_2d(self.mean_eigenvalues)
        reaches = np.atleast_2d(self.mean_eigenvalues_interval[..., 1]) - means
        titles = [f"{name} = {v:.10g}" for name, values in self.sweep.items() for v in values]
        columns = {"index": [str(k + 1) for k in range(means.shape[1])]}
        for k, title in enumerate(titles or ["mean eigenvalue"]):
            columns[title] = list(map("{:.6g} ± {:.2g}".format, means[k], reaches[k]))
        note = f"Mean eigenvalues, at {CONFIDENCE:.0%} confidence."
        return display.html(repr(self)[1:-1], columns, [note])


def mean(values: Floats) -> Floats:
    """Over the samples of values[…, sample, mode] that are not NaN."""
    counts = np.sum(~np.isnan(values), axis=-2)
    return np.asarray(np.nansum(values, axis=-2) / np.where(counts, counts, np.nan))


def interval_of_mean(values: Floats) -> Floats:
    """[…, mode, (low, high)] around `mean`, by Student's t."""
    from scipy.special import stdtrit

    centre, counts = mean(values), np.sum(~np.isnan(values), axis=-2)
    freedom = np.where(counts > 1, counts - 1, np.nan)
    variance = mean(np.square(values - centre[..., None, :])) / freedom
    reach = stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(variance)
    return np.stack([centre - reach, centre + reach], axis=-1)
