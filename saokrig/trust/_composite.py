"""The approximation that applies the known formulas to models of the arrays behind the values.

That is the idea of Zhang, Conn and Scheinberg (2010) for squares, and of Astudillo and Frazier
(2019) for any formula. It fails where the entries are rougher than the value, as those of a curve
whose peak moves. So each value also has its own model, and whichever predicts better serves.
"""

from collections.abc import Sequence

import numpy as np

from saokrig._arrays import Array, Indices
from saokrig.gp import standardize
from saokrig.trust import _rules as rules
from saokrig.trust._approximation import Approximation, DirectApproximation
from saokrig.trust._elastic import FAR
from saokrig.trust._entries import EntryModels, model_entries
from saokrig.trust._formula import Formula
from saokrig.trust._models import Memory, Neighbourhood


def approximate(near: Neighbourhood, memory: Memory) -> Approximation:
    """Fit models to the nearest samples, and return what they predict of the values."""
    direct = DirectApproximation(near, memory)
    if (entries := model_entries(near, memory)) is None:
        return direct
    with np.errstate(all="ignore"):
        composite = CompositeApproximation(direct, entries, memory)
    return composite if composite.formulas else direct


class CompositeApproximation:
    """Predicts some values by their formulas, and leaves the others to their own models.

    Attributes:
        formulas: For each of the former, by column: its place among the entry models, and itself.
    """

    def __init__(self, direct: DirectApproximation, entries: EntryModels, memory: Memory) -> None:
        near, t = direct.near, direct.near.tuning
        self.near, self._direct, self._entries = near, direct, entries
        self.now, self.noise, self.objective = direct.now, direct.noise, direct.objective
        formulas = [*map(Formula, entries.cells)]
        base = entries.at(np.zeros(near.d))
        self._errors = direct.errors()
        self.formulas = self._trusted(formulas, base, memory)
        self.composite, self.curvature = 0 in self.formulas, None
        self.columns = np.union1d(direct.columns, list(self.formulas)).astype(np.intp)
        self._plain = {j: i for i, j in enumerate(direct.columns) if j not in self.formulas}
        self._base = {j: float(formula(base[i])) for j, (i, formula) in self.formulas.items()}
        self._units = {j: self._unit(j) for j in self.formulas}
        jacobians, equal = entries.jacobians(np.zeros(near.d), base), np.r_[0, near.samples.equal]
        for j, (i, formula) in self.formulas.items():
            if not equal[j]:
                formula.split(base[i], jacobians[i], 0.0 if j else -np.inf, t)
            if not j and (curvature := formula.curvature(base[i], jacobians[i])) is not None:
                self.curvature = curvature / self._units[0]
        counts = [self.formulas[j][1].count if j in self.formulas else 1 for j in self.columns]
        self.owners = np.repeat(np.arange(len(counts)), counts)
        constant = direct.columns[direct.constant]
        self.constant = np.isin(self.columns, np.setdiff1d(constant, list(self.formulas)))

    def changes(self, z: Array) -> Array:
        changes = self._direct.changes(z)
        for j, rise in self._composite_rises(z).items():
            changes[j] = self._units[j] * rise
        return changes

    def rises(self, z: Array) -> tuple[Array, Array]:
        rises, gradients = self.pieces(z)
        order = np.lexsort((-rises, self.owners))
        tops = order[np.searchsorted(self.owners, np.arange(len(self.columns)))]
        return rises[tops], gradients[tops]

    def pieces(self, z: Array) -> tuple[Array, Array]:
        found = {}
        if self._plain:
            rises, gradients = self._direct.rises(z)
            found = {j: (rises[i : i + 1], gradients[i : i + 1]) for j, i in self._plain.items()}
        with np.errstate(all="ignore"):
            jacobians = self._entries.jacobians(z, entries := self._entries.at(z))
            for j, (i, formula) in self.formulas.items():
                values, slopes = formula.pieces(entries[i], jacobians[i])
                found[j] = (values - self._base[j]) / self._units[j], slopes / self._units[j]
        rises, gradients = map(np.concatenate, zip(*(found[j] for j in self.columns), strict=True))
        if not np.isfinite(rises.sum() + gradients.sum()):
            return _finite(rises), np.nan_to_num(gradients, posinf=0, neginf=0)
        return rises, gradients

    def many_rises(self, T: Array) -> Array:
        plain, composite = self._direct.many_rises(T), [*map(self._composite_rises, T)]
        return np.transpose(
            [
                plain[:, self._plain[j]] if j in self._plain else [each[j] for each in composite]
                for j in self.columns
            ]
        )

    def scales(self, aims: Array) -> tuple[Array, Array]:
        plain = np.transpose(self._direct.scales(aims))
        units, excesses = np.transpose(
            [
                plain[self._plain[j]]
                if j in self._plain
                else (self._units[j], (self.now[j] - aims[j]) / self._units[j] if j else 0.0)
                for j in self.columns
            ]
        )
        return units, excesses

    def estimates(self, rows: Indices) -> tuple[Array, Array]:
        return self._direct.estimates(rows)

    def errors(self) -> Array:
        # SLSQP can stick at a kink that it is not shown. The value's own model then has errors.
        hidden = [j for j, (_, formula) in self.formulas.items() if formula.may_hide_kinks]
        errors = self._errors.copy()
        errors[:, hidden] = np.maximum(errors, self._direct.errors())[:, hidden]
        return errors

    def finds_noise(self) -> bool:
        if not self.composite:
            return self._direct.finds_noise()
        f, _, scale = standardize(self.near.samples.values[self.near.rows, 0])
        return rules.finds_noise(self.errors()[:, 0] / scale, f, self.near.tuning)

    def params_behind(self, columns: Sequence[int]) -> list[Array]:
        params = self._direct.params_behind([j for j in columns if j not in self.formulas])
        behind = any(j in self.formulas for j in columns)
        return params + [model.params for model in self._entries.vectors.models] * behind

    def _trusted(
        self, formulas: list[Formula], base: list[Array], memory: Memory
    ) -> dict[int, tuple[int, Formula]]:
        """Return the formulas that predict left-out samples better, and note their errors."""
        near, entries, t = self.near, self._entries, self.near.tuning
        misses, luck = entries.vectors.misses()
        places = [int(np.argmax(near.rows == row)) for row in entries.rows]
        trusted = {}
        for i, E in enumerate(entries.of_samples(misses)):
            j, values = entries.columns[i], near.samples.values[entries.rows]
            errors = formulas[i](E) - values[:, j]
            # Noise in the entries raises a sum of squares or a peak at all samples alike.
            errors = _finite(np.abs(errors - t.noisy * np.median(errors)), np.ptp(values[:, j]))
            lead, own = memory.leads.get(j, t.first_lead), self._errors[places, j]
            if j in self._direct.columns and len(errors) > near.d + 2:
                rounding = 4 * np.spacing(np.abs(values[:, j])) + 1e-300
                evidence = np.log((own + rounding) / (errors + rounding))[: len(near.core)].mean()
                memory.leads[j] = lead = lead + t.lead_rate * (evidence - lead)
            if (lead > 0 or j not in self._direct.columns) and np.isfinite(base[i]).all():
                trusted[j], self._errors[places, j] = (i, formulas[i]), errors * luck
        return trusted

    def _unit(self, column: int) -> float:
        """Return a value's typical change over the nearest samples."""
        values = self.near.samples.values[self.near.core, column]
        changes = np.abs(values - self.now[column])
        return float(np.median(changes) or changes.max() or abs(values[0]) or 1.0)

    def _composite_rises(self, z: Array) -> dict[int, float]:
        with np.errstate(all="ignore"):
            entries = self._entries.at(z)
            return {
                j: float(_finite((formula(entries[i]) - self._base[j]) / self._units[j]))
                for j, (i, formula) in self.formulas.items()
            }


def _finite(values: Array, worst: float = FAR) -> Array:
    """Return the values with a bad one wherever a formula has broken down."""
    return np.where(np.isfinite(values), values, worst)
