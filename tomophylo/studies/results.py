"""The results of a study: a row for each trial and method, and their means."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tomophylo.io.output import csv_lines, write_text
from tomophylo.io.source import PathLike
from tomophylo.io.text.table import guard
from tomophylo.metrics.intervals import TAIL, score_interval
from tomophylo.metrics.quantiles import critical
from tomophylo.model.errors import percentage
from tomophylo.studies.text_table import text_table


class Setting(NamedTuple):
    """The kind of network in a cell of the study."""

    shape: str
    receivers: int
    success_low: float
    success_high: float
    burst: float

    def __str__(self) -> str:
        bursts = f", bursts of {self.burst:g}" if self.burst > 1 else ""
        rates = f"success {self.success_low:g} to {self.success_high:g}"
        return f"{self.shape}, {self.receivers} receivers, {rates}{bursts}"


class Trial(NamedTuple):
    """One method on one simulated data set.

    ``rf`` is None if no tree on all the receivers came out. ``relative_error`` is the mean, over
    the links, of the success rate's relative error; it is None unless the tree is exactly right.
    """

    method: str
    setting: Setting
    probes: int
    trial: int
    rf: int | None
    relative_error: float | None
    seconds: float


class Cell(NamedTuple):
    """The share of exactly right trees and their mean relative error, with 95% bands."""

    method: str
    setting: Setting
    probes: int
    exact: float
    exact_low: float
    exact_high: float
    error: float
    error_low: float
    error_high: float


@dataclass(frozen=True)
class Study:
    """All trials of a study. Printing it gives a table of the cells."""

    trials: tuple[Trial, ...] = field(repr=False)

    def cells(self) -> list[Cell]:
        """Return the means of each method, setting and number of probes."""
        groups: dict[tuple[str, Setting, int], list[Trial]] = defaultdict(list)
        for trial in self.trials:
            groups[trial.method, trial.setting, trial.probes].append(trial)
        cells, z = [], critical(TAIL)
        for key, trials in groups.items():
            share = np.mean([[trial.rf == 0] for trial in trials], axis=0)
            low, high = score_interval(share, np.array([len(trials)], float), np.zeros(1), z)
            errors = [trial.relative_error for trial in trials if trial.relative_error is not None]
            mean = float(np.mean(errors)) if errors else np.nan
            half = (
                z * float(np.std(errors, ddof=1)) / len(errors) ** 0.5
                if len(errors) > 1
                else np.nan
            )
            shares = share.item(), low.item(), high.item()
            cells.append(Cell(*key, *shares, mean, max(mean - half, 0), mean + half))
        return cells

    def to_csv(self, path: PathLike) -> None:
        """Write a tidy table with a row for each trial and method; ``-`` is standard output.

        Raises:
            TomophyloError: If the file cannot be written.
        """
        header = ["method", *Setting._fields, "probes", "trial", "exact", *Trial._fields[-3:]]
        rows = (
            [
                guard(row.method),
                guard(row.setting.shape),
                *row.setting[1:],
                row.probes,
                row.trial,
                int(row.rf == 0),
                *row[-3:],
            ]
            for row in self.trials
        )
        write_text(path, csv_lines([header, *rows]))

    def __str__(self) -> str:
        tables: dict[Setting, dict[int, dict[str, str]]] = defaultdict(lambda: defaultdict(dict))
        for cell in self.cells():
            error = "-" if np.isnan(cell.error) else f"{cell.error:.4f}"
            tables[cell.setting][cell.probes][cell.method] = (
                f"{percentage(cell.exact):>5} {error:>6}"
            )
        parts = ["Share of exactly right trees, and their mean relative error of success rates"]
        for setting, table in tables.items():
            methods = list(next(iter(table.values())))
            header = [["", *methods], ["probes", *["right  error"] * len(methods)]]
            rows = [[str(probes), *row.values()] for probes, row in table.items()]
            parts.append(f"{setting}\n{text_table([*header, *rows])}")
        return "\n\n".join(parts)
