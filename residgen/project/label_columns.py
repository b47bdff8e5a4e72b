"""Columns whose names say that they mark attacks, and are no readings."""

from __future__ import annotations

import re
from collections.abc import Collection

_WORDS = re.compile(
    r"att flag|(\w+ )?(attacks?|attacked|anomaly|anomalous|fault|faulty|label|changepoint)"
    r"( (flag|id|label|number|no|type|class))?|class|ground truth"
)


def is_label(name: str, columns: Collection[str] = ()) -> bool:
    """Return whether a column is named as a label: by a word, or as ``f_`` and another column.

    >>> [is_label(name, ["tie12"]) for name in ("ATT_FLAG", "isAnomaly", "f_tie12", "attack_angle")]
    [True, True, True, False]
    """
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+|\d+", name)
    marks_a_bias = name.startswith("f_") and name[2:] in columns
    return marks_a_bias or bool(_WORDS.fullmatch(" ".join(words).lower()))
