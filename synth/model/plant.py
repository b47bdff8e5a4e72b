"""The abstract plant, in the paper's form ``H(q) x + L(q) [y; u] + F(q) f = 0``."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from synth.arrays import Flags, Floats, finite_array
from synth.errors import InputError, closest, quoted
from synth.limits import MAX_DEGREE, MAX_SIGNALS, MAX_STATES, check_positive, check_range
from synth.model import statespace
from synth.model.balancing import Balance, balance
from synth.model.delays import Lag, check_lags, delays_by_name, with_delays, without_chains
from synth.model.foreign import Delays, Foreign, Time
from synth.model.matrices import complete, polynomial_form, same_name, shape_in_words
from synth.model.polynomials import side_by_side
from synth.model.statespace import StateSpace
from synth.model.transfer import realised


@dataclass(frozen=True, eq=False)
class Model:
    """A sampled linear plant with named signals.

    Make one with `from_matrices`, `from_transfer`, `from_control`, `from_polynomials`, `from_data`
    or `agc_model`.

    Attributes
    ----------
    H, L, F : (terms, equations, columns) polynomial matrices, constant term first. The columns
        of H are the unknowns, those of L the outputs and then the inputs, those of F the faults.
    state_space : the same plant as sampled matrices, when it has such a form.
    misread : the faults that are a bias on the reading of the known input of their name. The
        plant gets the true input, so they have no part in ``state_space``.
    lags : the terms that act after a delay. H, L, F and ``state_space`` hold only the others.
    has_equations : false for `from_data`, whose only content is a bias on each signal.
    """

    H: Floats
    L: Floats
    F: Floats
    sample_time: float
    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    disturbances: tuple[str, ...]
    faults: tuple[str, ...]
    state_space: StateSpace | None = None
    misread: tuple[str, ...] = ()
    lags: tuple[Lag, ...] = ()
    has_equations: bool = True

    def __post_init__(self) -> None:
        check_positive("sample_time", self.sample_time)
        _check_names(self.outputs, self.inputs, self.faults)
        check_lags(self.lags, self.state_space)

    @property
    def signals(self) -> tuple[str, ...]:
        """The readings that a detector may use: the outputs, then the known inputs."""
        return self.outputs + self.inputs

    def columns(self, names: Iterable[str]) -> list[int]:
        """Return the places of some signals among `signals`."""
        return [self.signals.index(name) for name in names]

    @property
    def input_biases(self) -> Floats:
        """The (inputs, faults) matrix that takes the faults to errors in the inputs' readings."""
        return same_name(self.inputs, self.faults) * np.isin(self.faults, self.misread)

    @property
    def longest_delay(self) -> int:
        """The most samples by which a term acts late."""
        return max((lag.samples for lag in self.lags), default=0)

    @cached_property
    def balance(self) -> Balance:
        """The scaling in which ranks are decided."""
        return balance(side_by_side(self.H, self.L, self.F))

    @classmethod
    def from_matrices(
        cls,
        matrices: Mapping[str, ArrayLike],
        *,
        time: Time,
        sample_time: float,
        outputs: Sequence[str],
        faults: Sequence[str],
        inputs: Sequence[str] = (),
        disturbances: Sequence[str] | None = None,
        starts_at_rest: bool = False,
        delay: Mapping[str, float] | None = None,
    ) -> Model:
        """Make a model of ``E x' = A x + Bu u + Bd d + Bf f``, ``y = C x + Du u + Dd d + Df f``.

        Parameters
        ----------
        matrices : by those names. An absent one is zero; an absent E is the identity.
        time : a continuous model is sampled with a zero-order hold.
        outputs, faults, inputs, disturbances : names for y, f, u and d. A fault that has a
            signal's name is a bias on that reading, unless it has a column in Bf or Df that is
            not zero. Those matrices may leave the columns of all such faults out.
        starts_at_rest : remove the modes that no input moves. Leave it off if such a mode
            stands for a real unknown, such as a constant offset.
        delay : dead times in seconds, by the name or glob of any y, u, d or f.

        Examples
        --------
        >>> Model.from_matrices(
        ...     {"A": [[-1.0]], "Bu": [[1.0]], "C": [[1.0]], "Df": [[1.0]]},
        ...     time="continuous", sample_time=0.1, outputs=["y"], inputs=["u"], faults=["bias"],
        ... ).signals
        ('y', 'u')
        """
        _check_head(time, sample_time, outputs, inputs, faults)
        counts = {"outputs": len(outputs), "inputs": len(inputs), "faults": len(faults)}
        if disturbances is not None:
            counts["disturbances"] = len(disturbances)
        full = complete(matrices, counts, np.isin(faults, [*outputs, *inputs]), time)
        E, system = full.pop("E"), StateSpace(**full)
        loads = disturbances or [f"d{index + 1}" for index in range(system.Bd.shape[1])]
        names = tuple(outputs), tuple(inputs), tuple(loads), tuple(faults)
        acting = np.asarray(np.vstack([system.Bf, system.Df]).any(axis=0))
        plain = system if "E" not in matrices else statespace.solve_algebraic(E, system)
        if plain is None:
            if time == "continuous" or starts_at_rest or delay:
                raise InputError(
                    "E and A have an index above one, or no unique solution, so the model has no "
                    'state-space form. Reduce the index, or give it with time = "discrete" and '
                    "without starts_at_rest or delay."
                )
            return cls._assembled(system, (), sample_time, names, acting, E)
        plain = statespace.reachable_part(plain) if starts_at_rest else plain
        lags: tuple[Lag, ...] = ()
        if delay:
            samples = delays_by_name(delay, names, sample_time, time == "continuous")
            plain, lags = with_delays(
                plain, sample_time if time == "continuous" else None, *samples
            )
        elif time == "continuous":
            plain = statespace.zero_order_hold(plain, sample_time)
        else:
            plain, lags = without_chains(plain)
        check_range("the number of states", len(plain.A), 0, MAX_STATES)
        return cls._assembled(plain, lags, sample_time, names, acting)

    @classmethod
    def from_transfer(
        cls,
        transfer: Sequence[Mapping[str, Any]],
        *,
        time: Time,
        sample_time: float,
        outputs: Sequence[str],
        faults: Sequence[str],
        inputs: Sequence[str] = (),
        disturbances: Sequence[str] = (),
    ) -> Model:
        """Make a model in which each output is the sum of the transfer functions to it.

        Parameters
        ----------
        transfer : each has the names "from" and "to", the polynomials "num" and "den" in s or z
            with the highest power first, and perhaps a "delay" in seconds.
        time, outputs, faults, inputs, disturbances : as for `from_matrices`.

        Examples
        --------
        >>> Model.from_transfer(
        ...     [{"from": "u", "to": "y", "num": [2.0], "den": [30.0, 1.0], "delay": 24.5}],
        ...     time="continuous", sample_time=1.0, outputs=["y"], inputs=["u"], faults=["y"],
        ... ).longest_delay
        25
        """
        _check_head(time, sample_time, outputs, inputs, faults)
        names = tuple(outputs), tuple(inputs), tuple(disturbances), tuple(faults)
        system, lags = realised(transfer, names, sample_time, time == "continuous")
        sources = {path["from"] for path in transfer} - {*inputs, *disturbances}
        return cls._assembled(system, lags, sample_time, names, np.isin(faults, list(sources)))

    @classmethod
    def from_control(
        cls,
        system: Any,
        *,
        faults: Sequence[str],
        disturbances: Sequence[str] = (),
        sample_time: float | None = None,
        starts_at_rest: bool = False,
        time: Time | None = None,
        delay: Delays | None = None,
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
    ) -> Model:
        """Make a model of a state-space or transfer-function system of python-control or scipy.

        Parameters
        ----------
        faults : the inputs that are faults. The name of an output stands for a bias on it.
        disturbances : the inputs that are unknown. All other inputs are known.
        sample_time : needed unless the system states its own.
        time : what a python-control system with ``dt=None`` is. Without it, such a system is taken
            as continuous, with a warning.
        delay : seconds by the name of an input or output; for a transfer function, also by the
            pair ``(input, output)``.
        inputs, outputs : names for all of the system's, in place of its own.
        """
        foreign = Foreign(system, inputs, outputs)
        labels = foreign.inputs
        for names, known in ((disturbances, labels), (faults, labels + foreign.outputs)):
            for name in set(names) - set(known):
                raise InputError(f'the system has no input "{name}"{closest(name, known)}.')
        time, sample_time = foreign.timebase(time, sample_time)
        inputs = [name for name in labels if name not in (*faults, *disturbances)]
        shared: dict[str, Any] = {"time": time, "sample_time": sample_time, "faults": faults}
        shared |= {"outputs": foreign.outputs, "inputs": inputs, "disturbances": disturbances}
        if not foreign.has_states:
            return cls.from_transfer(foreign.transfer(delay or {}), **shared)
        seconds = {str(key): value for key, value in (delay or {}).items()}
        matrices = foreign.matrices([inputs, disturbances, faults])
        return cls.from_matrices(matrices, **shared, starts_at_rest=starts_at_rest, delay=seconds)

    @classmethod
    def from_data(cls, outputs: Sequence[str], *, sample_time: float) -> Model:
        """Stand in for a model that nobody has: `build` learns the signals from recordings.

        The faults are a bias on each signal, under its name.
        """
        biases = cls.from_matrices(
            {}, time="discrete", sample_time=sample_time, outputs=outputs, faults=outputs
        )
        return replace(biases, has_equations=False)

    @classmethod
    def from_polynomials(
        cls,
        H: ArrayLike,
        L: ArrayLike,
        F: ArrayLike,
        *,
        sample_time: float,
        signals: Sequence[str],
        faults: Sequence[str],
    ) -> Model:
        """Make a model of ``H(q) x + L(q) y + F(q) f = 0``, where q is the shift forward in time.

        Parameters
        ----------
        H, L, F : each a matrix, or a list of matrices for the powers 0, 1, ... of q.
        signals, faults : names for the columns of L and of F.
        """
        H, L, F = (
            np.array(finite_array(P, name), ndmin=3)
            for P, name in zip((H, L, F), "HLF", strict=True)
        )
        for name, P, columns in (
            ("H", H, H.shape[-1]),
            ("L", L, len(signals)),
            ("F", F, len(faults)),
        ):
            if P.shape[1:] != (H.shape[1], columns):
                raise InputError(
                    f"each term of {name} is {shape_in_words(P.shape[1:])}; it must be "
                    f"{H.shape[1]} x {columns}."
                )
            check_range(f"the degree of {name}", len(P) - 1, 0, MAX_DEGREE)
        check_range("the number of equations", H.shape[1], 1, MAX_STATES + MAX_SIGNALS)
        return cls(H, L, F, sample_time, tuple(signals), (), (), tuple(faults))

    @classmethod
    def _assembled(
        cls,
        system: StateSpace,
        lags: tuple[Lag, ...],
        sample_time: float,
        names: tuple[tuple[str, ...], ...],
        acting: Flags,
        E: Floats | None = None,
    ) -> Model:
        """Make each fault that is not ``acting`` a bias on any signal of its name."""
        outputs, inputs, loads, faults = names
        system = replace(system, Df=system.Df + same_name(outputs, faults) * ~acting)
        biases = same_name(inputs, faults) * ~acting
        H, L, F = polynomial_form(np.eye(len(system.A)) if E is None else E, system)
        F = F - L[:, :, len(outputs) :] @ biases
        misread = tuple(faults[index] for index in np.flatnonzero(biases.any(axis=0)))
        plain = system if E is None else None
        return cls(H, L, F, sample_time, outputs, inputs, loads, faults, plain, misread, lags)


def _check_head(
    time: str,
    sample_time: float,
    outputs: Sequence[str],
    inputs: Sequence[str],
    faults: Sequence[str],
) -> None:
    if time not in ("continuous", "discrete"):
        raise InputError(f'time must be "continuous" or "discrete", not "{time}".')
    check_positive("sample_time", sample_time)
    _check_names(outputs, inputs, faults)


def _check_names(outputs: Sequence[str], inputs: Sequence[str], faults: Sequence[str]) -> None:
    for kind, names in (("outputs", outputs), ("faults", faults)):
        if not names or isinstance(names, str):
            raise InputError(f"{kind} must be a list of at least one name.")
    for kind, names in (("signals", [*outputs, *inputs]), ("faults", faults)):
        check_range(f"the number of {kind}", len(names), 1, MAX_SIGNALS)
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"{quoted(repeated)} stands twice among the {kind}.")
        if not all(name.strip() for name in names):
            raise InputError(f"one of the {kind} has an empty name.")
