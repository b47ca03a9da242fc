"""The paper's experiment, and a verdict on each of its three findings.

The paper does not state its tree size or its success rates, so these are our own choice.
"""

from math import comb
from typing import Any

from tomophylo.model.errors import percentage
from tomophylo.studies.results import Study

PAPER_EXPERIMENT: dict[str, Any] = {
    "methods": {"NJ": "paper-nj", "RNJ": "paper-rnj"},
    "shapes": ("binary", "general"),
    "receivers": (10,),
    "success": ((0.9, 0.99),),
    "probes": tuple(2**power for power in range(7, 16)),
}
_CONVERGED = 0.95  # the share of right trees that counts as all, allowing a few unlucky trials
_ALIKE = 0.05  # a smaller lead is within the noise of a hundred trials
_SIGNIFICANT = 0.01  # strict, as a tree is used again at every number of probes


def findings(study: Study) -> list[str]:
    """Say whether each finding holds in a run of ``PAPER_EXPERIMENT``."""
    cells = study.cells()
    most = max(cell.probes for cell in cells)
    last = [cell for cell in cells if cell.probes == most]
    earlier = max((cell.error for cell in cells if cell.probes < most and cell.exact), default=0)
    least, error = min(cell.exact for cell in last), max(cell.error for cell in last)
    lines = [
        f"Both converge: {_verdict(least >= _CONVERGED and error < earlier)}. At {most:,} probes "
        f"the worst cell has {percentage(least)} of trees right, "
        f"and the largest mean relative error is {error:.4f}."
    ]
    for shape, claim in (
        ("binary", "Alike on binary trees"),
        ("general", "RNJ ahead on general trees"),
    ):
        nj, rnj = (
            [
                trial.rf == 0
                for trial in study.trials
                if (trial.method, trial.setting.shape) == (name, shape)
            ]
            for name in ("NJ", "RNJ")
        )
        only_nj = sum(a > b for a, b in zip(nj, rnj, strict=True))
        only_rnj = sum(a < b for a, b in zip(nj, rnj, strict=True))
        lead = (only_rnj - only_nj) / len(nj)
        ahead = lead > _ALIKE and _sign_test(only_rnj, only_nj) < _SIGNIFICANT
        lines.append(
            f"{claim}: {_verdict(abs(lead) <= _ALIKE if shape == 'binary' else ahead)}. "
            f"Over all probe counts NJ is right in {percentage(sum(nj) / len(nj), 1)} "
            f"and RNJ in {percentage(sum(rnj) / len(nj), 1)}; "
            f"only NJ in {only_nj} trials, only RNJ in {only_rnj}."
        )
    return lines


def _verdict(holds: bool) -> str:
    return "confirmed" if holds else "not confirmed"


def _sign_test(wins: int, losses: int) -> float:
    return sum(comb(wins + losses, k) for k in range(losses + 1)) / 2 ** (wins + losses)
