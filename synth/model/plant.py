"""The abstract plant, in the paper's form ``H(q) x + L(q) [y; u] + F(q) f = 0``."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from synth.arrays import Flags, Floats, finite_array
from synth.errors import InputError, closest, quoted
from synth.limits import MAX_DEGREE, MAX_SIGNALS, MAX_STATES, check_positive, check_range
from synth.model import statespace
from synth.model.balancing import Balance, balance
from synth.model.polynomials import side_by_side
from synth.model.statespace import StateSpace

SHAPES = {
    "A": ("states", "states"),
    "E": ("states", "states"),
    "Bu": ("states", "inputs"),
    "Bd": ("states", "disturbances"),
    "Bf": ("states", "faults"),
    "C": ("outputs", "states"),
    "Du": ("outputs", "inputs"),
    "Dd": ("outputs", "disturbances"),
    "Df": ("outputs", "faults"),
}
"""What the rows and the columns of each state-space matrix count."""


@dataclass(frozen=True, eq=False)
class Model:
    """A sampled linear plant with named signals.

    Make one with `from_matrices`, `from_control`, `from_polynomials` or `agc_model`.

    Attributes
    ----------
    H, L, F : (terms, equations, columns) polynomial matrices, constant term first. The columns
        of H are the unknowns, those of L the outputs and then the inputs, those of F the faults.
    state_space : the same plant as sampled matrices, when it has such a form.
    misread : the faults that are a bias on the reading of the known input of their name. The
        plant gets the true input, so they have no part in ``state_space``.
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

    def __post_init__(self) -> None:
        check_positive("sample_time", self.sample_time)
        _check_names(self.outputs, self.inputs, self.faults)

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

    @cached_property
    def balance(self) -> Balance:
        """The scaling in which ranks are decided."""
        return balance(side_by_side(self.H, self.L, self.F))

    @classmethod
    def from_matrices(
        cls,
        matrices: Mapping[str, ArrayLike],
        *,
        time: Literal["continuous", "discrete"],
        sample_time: float,
        outputs: Sequence[str],
        faults: Sequence[str],
        inputs: Sequence[str] = (),
        disturbances: Sequence[str] | None = None,
        starts_at_rest: bool = False,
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

        Examples
        --------
        >>> Model.from_matrices(
        ...     {"A": [[-1.0]], "Bu": [[1.0]], "C": [[1.0]], "Df": [[1.0]]},
        ...     time="continuous", sample_time=0.1, outputs=["y"], inputs=["u"], faults=["bias"],
        ... ).signals
        ('y', 'u')
        """
        if time not in ("continuous", "discrete"):
            raise InputError(f'time must be "continuous" or "discrete", not "{time}".')
        check_positive("sample_time", sample_time)
        _check_names(outputs, inputs, faults)
        counts = {"outputs": len(outputs), "inputs": len(inputs), "faults": len(faults)}
        if disturbances is not None:
            counts["disturbances"] = len(disturbances)
        named = np.isin(faults, [*outputs, *inputs])
        full = _complete(matrices, counts, named)
        bias = named & ~full["Bf"].any(axis=0) & ~full["Df"].any(axis=0)
        full["Df"] = full["Df"] + same_name(outputs, faults) * bias
        misread = same_name(inputs, faults) * bias
        E, system = full.pop("E"), StateSpace(**full)
        plain = system if "E" not in matrices else statespace.solve_algebraic(E, system)
        if plain is None and (time == "continuous" or starts_at_rest):
            raise InputError(
                "E and A have an index above one, or no unique solution, so the model has no "
                'state-space form. Reduce the index, or give it with time = "discrete" and '
                "without starts_at_rest."
            )
        if plain is not None:
            plain = statespace.reachable_part(plain) if starts_at_rest else plain
            if time == "continuous":
                plain = statespace.zero_order_hold(plain, sample_time)
            E, system = np.eye(len(plain.A)), plain
        loads = disturbances or [f"d{index + 1}" for index in range(system.Bd.shape[1])]
        names = tuple(outputs), tuple(inputs), tuple(loads), tuple(faults)
        H, L, F = polynomial_form(E, system)
        F = F - L[:, :, len(outputs) :] @ misread
        biased = tuple(compress(faults, misread.any(axis=0)))
        return cls(H, L, F, sample_time, *names, plain, biased)

    @classmethod
    def from_control(
        cls,
        system: Any,
        *,
        faults: Sequence[str],
        disturbances: Sequence[str] = (),
        sample_time: float | None = None,
        starts_at_rest: bool = False,
    ) -> Model:
        """Make a model of a python-control ``StateSpace``, with its signal names.

        Parameters
        ----------
        faults : the inputs that are faults. The name of an output stands for a bias on it.
        disturbances : the inputs that are unknown. All other inputs are known.
        sample_time : needed unless the system states its own.
        """
        labels, outputs = list(system.input_labels), list(system.output_labels)
        for names, known in ((disturbances, labels), (faults, labels + outputs)):
            for name in set(names) - set(known):
                raise InputError(f'the system has no input "{name}"{closest(name, known)}.')
        own = None if isinstance(system.dt, bool) or not system.dt else float(system.dt)
        if own and sample_time and not np.isclose(own, sample_time):
            raise InputError(f"the system is sampled every {own:g} s, not {sample_time:g} s.")
        period = own or sample_time
        if period is None:
            raise InputError("the system states no sample time. Give sample_time.")
        inputs = [name for name in labels if name not in (*faults, *disturbances)]
        B = np.hstack([system.B, np.zeros((len(system.A), len(outputs)))])
        D = np.hstack([system.D, np.eye(len(outputs))])
        matrices = {"A": system.A, "C": system.C}
        for letter, names in (("u", inputs), ("d", disturbances), ("f", faults)):
            columns = [(labels + outputs).index(name) for name in names]
            matrices |= {f"B{letter}": B[:, columns], f"D{letter}": D[:, columns]}
        return cls.from_matrices(
            matrices,
            time="discrete" if system.dt else "continuous",
            sample_time=period,
            outputs=outputs,
            inputs=inputs,
            disturbances=disturbances,
            faults=faults,
            starts_at_rest=starts_at_rest,
        )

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
                    f"each term of {name} is {_shape(P.shape[1:])}; it must be "
                    f"{H.shape[1]} x {columns}."
                )
            check_range(f"the degree of {name}", len(P) - 1, 0, MAX_DEGREE)
        check_range("the number of equations", H.shape[1], 1, MAX_STATES + MAX_SIGNALS)
        return cls(H, L, F, sample_time, tuple(signals), (), (), tuple(faults))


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


def same_name(rows: Sequence[str], columns: Sequence[str]) -> Floats:
    """Return the matrix with a one wherever a row and a column have the same name."""
    return np.equal.outer(np.array(rows, str), np.array(columns, str)).astype(float)


def _complete(
    matrices: Mapping[str, ArrayLike], counts: dict[str, int], named: Flags
) -> dict[str, Floats]:
    """Check every shape, and fill in the absent matrices and the columns of ``named`` faults."""
    for name in matrices.keys() - SHAPES:
        raise InputError(f'"{name}" is not one of the matrices {", ".join(SHAPES)}.')
    arrays = {name: finite_array(value, name) for name, value in matrices.items()}
    counts = {
        "states": len(np.atleast_2d(arrays["A"])) if np.size(arrays.get("A", [])) else 0
    } | counts
    check_range("the number of states", counts["states"], 0, MAX_STATES)
    # MATLAB users write a scalar 0, or [], for a zero matrix of any shape.
    given = {name: array for name, array in arrays.items() if array.size > 1 or array.any()}
    widths = [
        given[name].shape[1] if given[name].ndim > 1 else 1
        for name in ("Bd", "Dd")
        if name in given
    ]
    counts.setdefault("disturbances", widths[0] if widths else 0)
    full = {}
    for name, (rows, columns) in SHAPES.items():
        shape = counts[rows], counts[columns]
        matrix = given.get(name, np.zeros(shape))
        others = shape[0], int(np.sum(~named))
        if (
            columns == "faults"
            and matrix.size == np.prod(others)
            and matrix.shape in (others, others[:1])
        ):
            matrix = matrix.reshape(others) @ np.eye(len(named))[~named]
        if matrix.ndim < 2 and 1 in shape and matrix.size == max(shape) * min(shape):
            matrix = matrix.reshape(shape)
        if matrix.shape != shape:
            raise InputError(
                f"{name} is {_shape(matrix.shape)}; it must be {_shape(shape)} "
                f"({rows} x {columns})."
            )
        full[name] = matrix
    return full


def _shape(shape: tuple[int, ...]) -> str:
    return (
        " x ".join(map(str, shape)) if len(shape) > 1 else f"a list of {np.prod(shape, dtype=int)}"
    )


def polynomial_form(E: Floats, system: StateSpace) -> tuple[Floats, Floats, Floats]:
    """Return ``H = [A - q E, Bd; C, Dd]``, ``L = [0, Bu; -I, Du]`` and ``F = [Bf; Df]``."""
    outputs, states = system.C.shape
    H0 = np.block([[system.A, system.Bd], [system.C, system.Dd]])
    H1 = np.zeros_like(H0)
    H1[:states, :states] = -E
    L = np.block([[np.zeros((states, outputs)), system.Bu], [-np.eye(outputs), system.Du]])
    return np.stack([H0, H1]), L[None], np.vstack([system.Bf, system.Df])[None]
