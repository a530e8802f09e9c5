"""A hyperparameter, and how it gets its prior from the model file."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from bruc.errors import InputError, at_key, suggest
from bruc.hyper.priors import LogGamma, Normal, Prior
from bruc.hyper.scale import POSITIVE, Scale
from bruc.spec.prior import PriorSpec

Priors = Mapping[str, PriorSpec]
VAGUE_PRECISION: Priors = {"precision": PriorSpec.model_construct(gamma=[1.0, 5e-5])}


@dataclass(frozen=True)
class Hyperparameter:
    name: str
    scale: Scale
    prior: Prior | None
    """None when the value is fixed."""
    initial: float
    """θ at the start of the search, or its fixed value."""
    stated: Priors
    """The prior as a model file would state it, under the name that it uses."""

    @property
    def precision_name(self) -> str | None:
        return precision_name(self.name)


def precision_name(name: str) -> str | None:
    """The second name of a Gaussian scale, whose θ is always log sd. None for other hyperparameters."""
    is_scale = name == "sd" or name.endswith(("_sd", ".sd"))
    return name.removesuffix("sd") + "precision" if is_scale else None


def declare(
    name: str,
    scale: Scale,
    given: Priors,
    *,
    default: PriorSpec | None,
    initial: float,
    pc: Callable[[float, float], Prior] | None = None,
    pc_rate: Callable[[float], Prior] | None = None,
) -> Hyperparameter:
    """The hyperparameter `name` with its prior from `given`, else `default`. `initial` is a natural value."""
    spec = given.get(name, default)
    with at_key("priors", name):
        if spec is None:
            raise _required(name)
        prior: Prior | None
        if spec.fixed is not None:
            prior, initial = None, _within(scale, spec.fixed)
        elif spec.normal:
            prior = Normal(*spec.normal)
        elif spec.gamma and scale == POSITIVE:
            prior = LogGamma(*spec.gamma)
        elif spec.pc and pc:
            prior = pc(*spec.pc)
        elif spec.pc_rate and pc_rate:
            prior = pc_rate(spec.pc_rate)
        else:
            forms = {"pc": pc, "pc_rate": pc_rate, "gamma": scale == POSITIVE, "normal": True, "fixed": True}
            raise _wrong_form(name, [form for form, allowed in forms.items() if allowed])
    return Hyperparameter(name, scale, prior, float(scale.internal(initial)), {name: spec})


def declare_sd(
    given: Priors, name: str = "sd", *, default: Priors | None = VAGUE_PRECISION, initial: float = 0.5
) -> Hyperparameter:
    """A Gaussian scale with θ = log sd. `default` has one entry, under "sd" or "precision"."""
    other = name.removesuffix("sd") + "precision"
    if name in given and other in given:
        raise InputError(f"'{name}' and '{other}' are the same quantity", "Keep one.", key=("priors", other))
    stated = {key: given[key] for key in (name, other) if key in given} or {
        name.removesuffix("sd") + key: spec for key, spec in (default or {}).items()
    }
    if other not in stated:
        return declare(name, POSITIVE, stated, default=None, initial=initial, pc=_pc_sd)
    spec = stated[other]
    with at_key("priors", other):
        prior: Prior | None
        if spec.fixed is not None:
            prior, initial = None, _within(POSITIVE, spec.fixed) ** -0.5
        elif spec.normal:
            prior = Normal(-spec.normal[0] / 2, spec.normal[1] / 2)
        elif spec.gamma:
            prior = LogGamma(spec.gamma[0], spec.gamma[1], power=-2.0)
        elif spec.pc:
            prior = _pc_sd(*spec.pc)
        else:
            raise _wrong_form(other, ["pc", "gamma", "normal", "fixed"])
    return Hyperparameter(name, POSITIVE, prior, math.log(initial), stated)


def refuse_unused_priors(given: Priors, declared: Iterable[Hyperparameter]) -> None:
    names = [name for hyper in declared for name in (hyper.name, hyper.precision_name) if name]
    for name in given:
        if name not in names:
            remedy = suggest(name, names) if names else "There is none here, so remove `priors`."
            raise InputError(f"there is no hyperparameter '{name}'", remedy, key=("priors", name))


def _pc_sd(limit: float, probability: float) -> Prior:
    return LogGamma(1.0, -math.log(probability) / limit)


def _within(scale: Scale, value: float) -> float:
    if not scale.lower < value < scale.upper:
        raise InputError(
            f"the fixed value {value:g} is out of bounds",
            f"Give a value strictly between {scale.lower:g} and {scale.upper:g}.",
        )
    return value


def _required(name: str) -> InputError:
    return InputError(f"'{name}' has no default prior", f"Give one, such as `{name}: {{pc: [1, 0.05]}}`.")


def _wrong_form(name: str, forms: list[str]) -> InputError:
    return InputError(f"'{name}' cannot take this kind of prior", f"Use one of {', '.join(forms)}.")
