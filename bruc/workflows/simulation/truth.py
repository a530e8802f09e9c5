"""The true values of a simulation: given, taken from a posterior, or drawn from the prior."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bruc.arrays import Floats, Values
from bruc.compiler.compile import Compiled
from bruc.errors import InputError, InputErrors, Key, at_key, suggest
from bruc.expression.evaluate import evaluate
from bruc.expression.marginals import marginal_function
from bruc.hyper.inversion import PriorQuantiles
from bruc.latent.models.coefficients import Coefficients
from bruc.latent.precision import Precision, draw_prior, is_proper
from bruc.linalg.factor import NotPositiveDefinite
from bruc.plan import Block
from bruc.posterior.hyper_marginals import smooth_theta
from bruc.spec.marginal import MarginalSpec
from bruc.workflows.prediction.command import Fitted

TIGHTER = "Use priors that describe plausible data or, in `bruc simulate`, give values with --value."
_SMOOTHED_DRAWS = 64
_WIDEST_NORMAL = 37.0


class Truth(NamedTuple):
    theta: Floats
    latent: Floats


@dataclass
class Known:
    """The values that are not drawn: entries of θ by position, and components' shown nodes by name."""

    theta: dict[int, float] = field(default_factory=dict)
    nodes: dict[str, Floats] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)


class Truths:
    """Draws what is not known from the prior."""

    def __init__(self, compiled: Compiled, values: Mapping[str, Any], fit: Fitted | None, seed: int) -> None:
        self._plan, self._model = compiled.plan, compiled.model
        self._known = Known()
        for name, value in values.items():
            try:
                self._give(name, _numbers(value))
            except InputError as error:
                error.origin = f"--value {name}"
                raise
        if fit:
            self._take_posterior_draw(fit, seed)
        self._refuse_improper()
        self._quantiles = self._tabulated_priors()

    def draw(self, rng: np.random.Generator) -> Truth:
        hypers = self._plan.hyperparameters
        theta = np.array([self._known.theta.get(j, hyper.initial) for j, hyper in enumerate(hypers)])
        for j, quantiles in self._quantiles.items():
            theta[j] = quantiles.at(rng.random())
        return Truth(theta, np.concatenate([self._nodes(block, theta, rng) for block in self._plan.blocks]))

    def table(self, truth: Truth) -> dict[str, Values]:
        """`value` is on the quantity's own scale, and `latent` is a node before its `marginal`."""
        parts = []
        for j, hyper in enumerate(self._plan.hyperparameters):
            source = self._known.sources.get(hyper.name, "prior" if hyper.prior else "fixed")
            value = np.atleast_1d(hyper.scale.natural(truth.theta[j]))
            for name, power in ((hyper.name, 1.0), (hyper.precision_name, -2.0)):
                if name and j not in self._idle:
                    parts.append(_rows(name, [""], value**power, np.full(1, np.nan), source))
        for block in self._plan.blocks:
            latent = evaluate(self._model.layout.components[block.name].latent(), truth.latent)
            marginal = self._model.spec.components[block.name].marginal
            value = marginal_function(marginal).value(latent) if marginal else latent
            source = self._known.sources.get(block.name, "prior")
            parts.append(_rows(block.name, block.labels, value, latent, source))
        return {column: np.concatenate([part[column] for part in parts]) for column in parts[0]}

    def vague(self) -> list[str]:
        """The coefficients that are drawn from the default prior, which is meant only to be swamped."""
        return [
            name
            for name, model in self._model.spec.components.items()
            if isinstance(model, Coefficients)
            and name not in self._known.nodes
            and not model.marginal
            and (model.prior is None or model.prior.sd > 30)
        ]

    @cached_property
    def _idle(self) -> set[int]:
        """The entries of θ that have no effect, since their component's nodes are known."""
        spans = (block.hyper for block in self._plan.blocks if block.name in self._known.nodes)
        return {j for span in spans for j in range(span.start, span.stop)} - self._known.theta.keys()

    def _tabulated_priors(self) -> dict[int, PriorQuantiles]:
        tables = {}
        for j, hyper in enumerate(self._plan.hyperparameters):
            if hyper.prior and j not in self._known.theta and j not in self._idle:
                with at_key(*self._key_of(hyper.name)):
                    tables[j] = PriorQuantiles.of(hyper.prior)
        return tables

    def _key_of(self, hyperparameter: str) -> Key:
        owner, _, name = hyperparameter.rpartition(".")
        return "components" if owner in self._model.spec.components else "likelihoods", owner, "priors", name

    def _nodes(self, block: Block, theta: Floats, rng: np.random.Generator) -> Floats:
        if block.name in self._known.nodes:
            return self._known_nodes[block.name]
        try:
            with np.errstate(all="ignore"):
                nodes = block.mean + draw_prior(block.structure, theta[block.hyper], 1, rng)[:, 0]
        except (NotPositiveDefinite, ArithmeticError):
            nodes = np.full(1, np.nan)
        if not np.isfinite(nodes).all():
            problem = "the hyperparameters are too extreme for the component to be drawn"
            raise InputError(problem, TIGHTER, key=("components", block.name))
        return nodes

    @cached_property
    def _known_nodes(self) -> dict[str, Floats]:
        blocks = (block for block in self._plan.blocks if block.name in self._known.nodes)
        return {block.name: _own_nodes(block, self._known.nodes[block.name]) for block in blocks}

    def _refuse_improper(self) -> None:
        remedy = "Use a proper model, such as ar1 or matern. `bruc simulate` also takes --value or --from."
        problems = [
            InputError("this prior is improper, so it cannot be drawn from", remedy, key=("components", name))
            for name, structure in ((block.name, block.structure) for block in self._plan.blocks)
            if name not in self._known.nodes
            and not (isinstance(structure, Precision) and is_proper(structure))
        ]
        if problems:
            raise InputErrors(problems)

    def _give(self, name: str, values: Floats) -> None:
        hypers = {
            alias: j
            for j, hyper in enumerate(self._plan.hyperparameters)
            for alias in (hyper.name, hyper.precision_name)
            if alias
        }
        blocks = {f"{block.name}{end}": block for end in ("_latent", "") for block in self._plan.blocks}
        if name in blocks:
            self._give_nodes(blocks[name], values, is_latent=name != blocks[name].name)
        elif name in hypers or f"{name}.beta" in hypers:
            self._give_hyperparameter(hypers.get(name, hypers.get(f"{name}.beta", 0)), name, values)
        else:
            remedy = suggest(name, [*(block.name for block in self._plan.blocks), *hypers])
            raise InputError("no hyperparameter, and no component with nodes, has this name", remedy)

    def _note_given(self, name: str) -> None:
        if name in self._known.sources:
            raise InputError(f"{name} is already given under its other name", "Keep one.")
        self._known.sources[name] = "given"

    def _give_hyperparameter(self, j: int, name: str, values: Floats) -> None:
        hyper = self._plan.hyperparameters[j]
        if len(values) != 1 or not hyper.scale.lower < values[0] < hyper.scale.upper:
            bounds = f"{hyper.scale.lower:g} and {hyper.scale.upper:g}"
            raise InputError(f"this needs one number strictly between {bounds}")
        self._note_given(hyper.name)
        natural = values[0] ** -0.5 if name == hyper.precision_name else values[0]
        self._known.theta[j] = float(hyper.scale.internal(natural))

    def _give_nodes(self, block: Block, values: Floats, is_latent: bool) -> None:
        if len(values) not in (1, len(block.labels)):
            problem = f"there are {len(values):,} values for {len(block.labels):,} nodes"
            raise InputError(problem, "Give one value, or one for each node in the order of latent.csv.")
        self._note_given(block.name)
        if (marginal := self._model.spec.components[block.name].marginal) and not is_latent:
            values = _before_marginal(marginal, values)
        self._known.nodes[block.name] = np.resize(values, len(block.labels))

    def _take_posterior_draw(self, fit: Fitted, seed: int) -> None:
        """By name, so that the model may have other rows, or other likelihoods, than the fit had."""
        draws = fit.joint.draw(_SMOOTHED_DRAWS, seed)
        theta = smooth_theta(draws.theta, fit.marginals, fit.free, seed)[:, 0]
        layout, known = fit.model.layout, self._known
        fitted = dict(zip(layout.hyperparameters, theta.tolist(), strict=True))
        remedy = "Give its value with --value, or fit this model first."
        for j, hyper in enumerate(self._plan.hyperparameters):
            if hyper.prior and j not in known.theta:
                if (hyper.name, hyper.scale) not in fitted:
                    raise InputError(
                        "the fit has no such hyperparameter", remedy, key=self._key_of(hyper.name)
                    )
                known.theta[j], known.sources[hyper.name] = fitted[hyper.name, hyper.scale], "posterior"
        for block in self._plan.blocks:
            # A component whose hyperparameter was given is drawn afresh, or that value would have no effect.
            owned = self._plan.hyperparameters[block.hyper]
            if block.name in known.nodes or any(known.sources.get(one.name) == "given" for one in owned):
                continue
            placed = layout.components.get(block.name)
            if not (
                placed
                and np.array_equal(placed.component.labels, block.labels)
                and placed.component.model.marginal == self._model.spec.components[block.name].marginal
            ):
                problem = "the fit has no such component, or one with other nodes"
                raise InputError(problem, remedy, key=("components", block.name))
            known.nodes[block.name] = evaluate(placed.latent(), draws.latent[:, 0])
            known.sources[block.name] = "posterior"


def _numbers(value: Any) -> Floats:
    numbers = np.asarray(value if np.ndim(np.asarray(value, dtype=object)) else [value], dtype=object)
    kinds = int | float | np.number
    if numbers.ndim != 1 or not all(isinstance(one, kinds) and not isinstance(one, bool) for one in numbers):
        raise InputError("this is not a number, or a list of numbers", "Write NAME=2.5, or 'NAME=[1, 2, 3]'.")
    if not np.isfinite(floats := numbers.astype(float)).all():
        raise InputError("a value is not finite")
    return floats


def _before_marginal(marginal: MarginalSpec, values: Floats) -> Floats:
    """By bisection, since a marginal is increasing."""
    transform = marginal_function(marginal).value
    low, high = np.full(len(values), -_WIDEST_NORMAL), np.full(len(values), _WIDEST_NORMAL)
    if not ((transform(low) < values) & (values < transform(high))).all():
        raise InputError("the component's `marginal` cannot take this value")
    for _ in range(64):
        middle = (low + high) / 2
        is_below = transform(middle) < values
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return high


def _own_nodes(block: Block, shown: Floats) -> Floats:
    """The block's part of u for the values that users see."""
    if block.basis is None:
        nodes = shown
        miss = block.structure.constraints @ (shown - block.mean) - block.structure.constraint_values
    else:
        from scipy.sparse.linalg import spsolve

        nodes = np.atleast_1d(spsolve((block.basis.T @ block.basis).tocsc(), block.basis.T @ shown))
        miss = block.basis @ nodes - shown
    if np.abs(miss).max(initial=0) > 1e-3 * np.abs(shown).sum():
        problem = "the given values break the component's constraints"
        raise InputError(problem, "Centre them, if it sums to zero.", key=("components", block.name))
    return nodes


def _rows(name: str, labels: Any, value: Floats, latent: Floats, source: str) -> dict[str, Values]:
    return {
        "name": np.full(len(value), name, dtype=object),
        "index": np.arange(len(value)),
        "label": np.array(labels, dtype=object),
        "value": value,
        "latent": latent,
        "source": np.full(len(value), source, dtype=object),
    }
