"""A spec's ``[model]`` table with ``from_data = true``, and what such a spec cannot ask for."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatchcase

from residgen.project.label_columns import is_label
from residgen.traces import Source, TraceOptions, list_columns
from synth.detector.learning_problem import LearningSettings
from synth.errors import InputError, closest, quoted
from synth.model.attack import AttackSet
from synth.model.plant import Model
from synth.settings import FilterSettings, IsolationSettings

log = logging.getLogger(__name__)

WINDOW = 10
"""The default without a model. Many rows share the window, so it can be shorter."""
WITHOUT_A_MODEL = (
    "If you have no model, set from_data = true in [model] to learn from the recordings, or let "
    "`residgen init DIR --from FILE` write the spec."
)
NO_TRAINING = "from_data learns from attack-free recordings. Name them in [traces] train."


@dataclass(frozen=True)
class DataTable:
    """The keys as written: names, or globs of the first training file's columns."""

    from_data: bool
    sample_time: float
    outputs: tuple[str, ...]
    inputs: tuple[str, ...] = ()

    def model(self, training: Callable[[], list[Source]], options: TraceOptions) -> Model:
        """Return the model without equations. A trace is opened only for globs."""
        keys = names = (*self.outputs, *self.inputs)
        if any(set(key) & set("*?") for key in keys):
            if not (sources := training()):
                raise InputError(NO_TRAINING)
            columns = _signal_columns(sources[0], options)
            found = (name for key in keys for name in _matches(key, columns, sources[0]))
            names = tuple(dict.fromkeys(found))
        return Model.from_data(names, sample_time=self.sample_time)


def _signal_columns(source: Source, options: TraceOptions) -> list[str]:
    """Return the columns of numbers, with the mapped ones under their signals' names."""
    mapped = {options.column(signal).column: signal for signal in options.columns}
    numbers = [one for one in list_columns(source, options) if one.kind in ("numbers", "empty")]
    return [
        next((mapped[name] for name in one.spellings if name in mapped), one.name)
        for one in numbers
    ]


def _matches(key: str, columns: list[str], source: Source) -> list[str]:
    if key in columns or not set(key) & set("*?"):
        return [key]
    found = [name for name in columns if fnmatchcase(name, key)]
    if labels := [name for name in found if is_label(name, columns)]:
        log.warning(
            '[model] "%s" leaves out %s, named like a label. List a reading in full.',
            key,
            quoted(labels),
        )
    if len(found) == len(labels):
        raise InputError(
            f'"{key}" matches no column of numbers in {source}{closest(key, columns)}.'
        )
    return [name for name in found if name not in labels]


def check_learnable(
    attack: AttackSet | None,
    settings: FilterSettings,
    isolation: IsolationSettings | None,
    retrain: LearningSettings,
) -> None:
    """Refuse the tables and keys that need a model's equations."""
    if attack is not None and not attack.each:
        raise InputError(
            "[attack] with from_data takes only each: a size of bias for any signals, such as "
            "each = { level = 0.5 }. Mixes of attacks need a model."
        )
    if isolation is not None:
        raise InputError(
            "[isolation] needs a model. Leave it out: with from_data, every alarm names the "
            "signals that contribute most."
        )
    if retrain.enabled:
        raise InputError(
            "[retrain] needs a model, which says what the device must go on seeing. With "
            "from_data, add the new recordings to [traces] train and build again."
        )
    for key in ("objective", "cost", "eta", "max_sensors", "bank"):
        if getattr(settings, key) != getattr(FilterSettings, key):
            raise InputError(
                f"[filter] {key} needs a model. With from_data, the keys are window, degree, pole, "
                "max_products and max_delay."
            )
    if settings.pole != "auto" and settings.pole < 0:
        raise InputError("[filter] pole must not be negative with from_data.")
    if settings.max_delay is not None and attack is None:
        raise InputError("[filter] max_delay applies to the biases in [attack] each. State some.")
