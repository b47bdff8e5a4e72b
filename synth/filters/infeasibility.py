"""When no filter exists: which attack is invisible, and what would help."""

from __future__ import annotations

from synth.filters.decoupling import Basis, bases, largest_degree
from synth.filters.detectability import describe, invisible_attack, least_degree, stealthy_attack
from synth.filters.signatures import complete_basis, fullest_signature, zeros
from synth.model.plant import Model
from synth.problem import Problem


def why_no_filter(problem: Problem, basis: Basis) -> str:
    """Explain why no filter of ``basis`` meets the problem's objective."""
    model, attack, degree = problem.model, problem.attack, len(basis.N) - 1
    complete = complete_basis(model)
    remedy = "Add a sensor that it does not touch"
    remedy += ", or declare fewer unknown disturbances" if model.disturbances else ""
    if attack is None:
        if complete.faults.used().any():
            return (
                f"no filter of degree {degree} sees any fault. Raise it to {len(complete.N) - 1}."
            )
        return f"no filter sees any fault. {remedy}."
    if (f := invisible_attack(complete, attack)) is not None:
        return (
            f"no filter exists up to degree {largest_degree(model)}: the attack "
            f"{describe(f, model.faults)} is invisible, because the states and unknown "
            f"disturbances can explain it. {remedy}, or take it out of the attack set."
        )
    if (f := invisible_attack(basis, attack)) is not None:
        return (
            f"no filter of degree {degree} exists: the attack {describe(f, model.faults)} is "
            f"invisible at that degree. Set degree = {least_degree(model, attack, complete)} or "
            'higher, or "auto".'
        )
    if problem.filter.objective == "tracking" and (f := stealthy_attack(basis, attack)) is not None:
        if stealthy_attack(complete, attack) is None:
            advice = f"Set degree = {len(complete.N) - 1} or higher"
        else:
            advice = "If the plant has modes that no input moves, set starts_at_rest = true"
        return (
            f"no tracking filter exists (mu* = 0): the attack {describe(f, model.faults)} is "
            f'invisible in the steady state. {advice}; objective = "margin" sees its transient.'
        )
    bank = max(len(attack.basis), problem.filter.bank + 1)
    other = "" if problem.filter.objective == "margin" else ', or try objective = "margin"'
    return (
        f"each attack is visible, but no filter of degree {degree} was found that covers the whole "
        f"set. Allow a bank with [filter] bank = {bank}, raise the degree or the window{other}."
    )


def why_no_signature(model: Model, signature: str, basis: Basis) -> str:
    """Explain why no filter of ``basis`` has a signature."""
    for other in bases(model):
        fullest = fullest_signature(other, zeros(signature))
        if fullest == signature:
            return (
                f'signature "{signature}" needs degree {len(other.N) - 1}, not {len(basis.N) - 1}.'
            )
    lost = [name for name, a, b in zip(model.faults, signature, fullest, strict=True) if a != b]
    return (
        f'no residual has the signature "{signature}": one that is blind to its zeros is also '
        f"blind to {', '.join(lost)}. `residgen analyze` lists the achievable signatures."
    )
