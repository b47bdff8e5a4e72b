"""Which samples of a trace its labels mark as attacked."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Iterable

from residgen.traces import label_value
from synth.errors import InputError

log = logging.getLogger(__name__)

Label = float | str
Labels = Label | Iterable[Label] | None

_NORMAL = frozenset({"normal", "ok", "clean", "benign", "healthy", "good", "none", "no"})
_ATTACK = frozenset({"attack", "attacked", "anomaly", "abnormal", "fault", "faulty", "yes"})
_NO_VALUE = re.compile(r"-99+|999+")
_SHOWN = 8


class Labelling:
    """Turns the labels of one column into 1 for an attack, 0 for none, and NaN for unknown.

    Unless told the attack's labels, it takes zero for normal and other numbers for attacks, knows
    a few plain words, and stops where the labels could mean something else.
    """

    def __init__(self, column: str, attack: Labels = None, unlabelled: Labels = None) -> None:
        self._column, self._attack, self._unlabelled = column, _set(attack), _set(unlabelled)
        self._seen: dict[Label, None] = {}
        if both := self._attack & self._unlabelled:
            raise InputError(f"{_listed(both)} is given both as an attack and as unlabelled.")

    def __call__(self, label: Label) -> float:
        if label in self._unlabelled:
            return math.nan
        if len(self._seen) < _SHOWN or label in self._attack or label == 0:
            self._seen[label] = None
        if self._attack:
            return float(label in self._attack)
        if isinstance(label, str) and label not in _NORMAL | _ATTACK:
            raise InputError(f'it is unclear whether "{label}" marks an attack. {self._way_out}')
        if not isinstance(label, str) and _NO_VALUE.fullmatch(f"{label:g}"):
            raise InputError(f"{label:g} may stand for no label, or for an attack. {self._way_out}")
        return float(label in _ATTACK if isinstance(label, str) else label != 0)

    def check(self, source: str) -> None:
        """Stop if all the labels together are ambiguous, or lack the attack that was named."""
        seen, place = self._seen.keys(), f'{source}: the column "{self._column}" holds'
        if self._attack:
            if len(seen) > 1 and not self._attack & seen:
                raise InputError(f"{place} {_listed(seen)}, and never {_listed(self._attack)}.")
            if not self._attack & seen:
                log.warning(
                    "%s no %s, so nothing counts as attacked.", place, _listed(self._attack)
                )
            return
        numbers = {label for label in seen if not isinstance(label, str)}
        has_normal = 0 in numbers or bool(_NORMAL & seen)
        unclear = {-1, 1} <= numbers if has_normal else len(numbers) > 1 or -1 in numbers
        if unclear:
            raise InputError(
                f"{place} {_listed(seen)}, so it is unclear which marks an attack. {self._way_out}"
            )

    @property
    def _way_out(self) -> str:
        return (
            "Name the attack's label with --attack VALUE, and that of rows to leave out with "
            "--unlabelled VALUE."
        )


def _set(labels: Labels) -> frozenset[Label]:
    if labels is None:
        return frozenset()
    single = isinstance(labels, str) or not isinstance(labels, Iterable)
    return frozenset(map(label_value, [labels] if single else labels))  # type: ignore[arg-type]


def _listed(labels: Iterable[Label]) -> str:
    return ", ".join(sorted(f'"{one}"' if isinstance(one, str) else f"{one:g}" for one in labels))
