"""Every family in every variant, each with an independent account of its distribution."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from types import SimpleNamespace

import numpy as np
from scipy import stats
from scipy.special import expit, ndtr

from bruc.families.catalogue import FAMILIES

ETA = np.array([-1.1, 0.3, 0.9, -0.4, 1.4, 0.1])
SCALE = np.array([1.0, 2.5, 0.6, 1.0, 4.0, 1.3])
TRIALS = np.array([4.0, 2, 9, 1, 12, 7])
COUNTS = np.array([0.0, 2, 0, 1, 11, 4])
TIMES = np.array([0.7, 0.2, 1.9, 3.0, 0.4, 1.1])
INVERSE_LINKS = {"logit": expit, "probit": ndtr, "cloglog": lambda eta: -np.expm1(-np.exp(eta))}


def make_family(name, **keys):
    response = {} if name == "cp" else {"response": "y"}
    return FAMILIES[name].model_validate({"family": name, "data": "rows", **response, **keys})


def make_law(name, columns, **keys):
    family = make_family(name, **({} if name == "cp" else {key: key for key in columns}), **keys)
    return family.law({key: np.asarray(values, dtype=float) for key, values in columns.items()})


@dataclass(frozen=True)
class Variant:
    family: str
    columns: dict
    natural: list
    """The hyperparameters' values."""
    oracle: Callable
    """From η and those values to something like a frozen SciPy distribution."""
    keys: dict = field(default_factory=dict)

    def __str__(self):
        return "-".join([self.family, *self.keys.values(), *list(self.columns)[1:]])

    @property
    def law(self):
        return make_law(self.family, self.columns, **self.keys)

    @property
    def theta(self):
        pairs = zip(self.law.hyperparameters, self.natural, strict=True)
        return np.array([hyper.scale.internal(value) for hyper, value in pairs])

    @property
    def is_discrete(self):
        return self.family in ("poisson", "nbinomial", "binomial", "betabinomial", "cp")

    def distribution(self, eta=ETA):
        return self.oracle(eta, *self.natural)


def tweedie(eta, power, dispersion, scale=SCALE, terms=400):
    """The Poisson mixture of gamma laws, summed without any cleverness."""
    mean, phi, j = np.exp(eta), dispersion / scale, np.arange(1, terms)[:, None]
    number = stats.poisson(mean ** (2 - power) / (phi * (2 - power)))
    total = stats.gamma(j * (2 - power) / (power - 1), scale=phi * (power - 1) * mean ** (power - 1))
    return SimpleNamespace(
        logpdf=lambda y: np.log(
            np.where(y == 0, number.pmf(0), (number.pmf(j) * total.pdf(np.where(y == 0, 1, y))).sum(axis=0))
        ),
        cdf=lambda y: number.pmf(0) + (number.pmf(j) * total.cdf(y)).sum(axis=0),
        mean=lambda: mean,
        var=lambda: phi * mean**power,
    )


def with_zeros(variant, kind):
    def oracle(eta, *natural):
        counts, pi, y = variant.oracle(eta, *natural[:-1]), natural[-1], np.arange(600)[:, None]
        mass = counts.pmf(y)
        if kind == "hurdle":
            mass = np.where(y == 0, 0, mass / counts.sf(0))
        mass = (1 - pi) * mass + pi * (y == 0)
        mean = (y * mass).sum(axis=0)
        return SimpleNamespace(
            logpmf=lambda at: np.log((mass * (y == at)).sum(axis=0)),
            cdf=lambda at: (mass * (y <= at)).sum(axis=0),
            mean=lambda: mean,
            var=lambda: ((y - mean) ** 2 * mass).sum(axis=0),
        )

    return replace(
        variant, natural=[*variant.natural, 0.3], oracle=oracle, keys={**variant.keys, "zeros": kind}
    )


def linked(link):
    p, keys, successes = INVERSE_LINKS[link], {"link": link}, {"response": COUNTS, "trials": TRIALS}
    return [
        Variant("binomial", successes, [], lambda eta: stats.binom(TRIALS, p(eta)), keys),
        Variant(
            "betabinomial",
            successes,
            [0.2],
            lambda eta, rho: stats.betabinom(TRIALS, p(eta) * (1 / rho - 1), (1 - p(eta)) * (1 / rho - 1)),
            keys,
        ),
        Variant(
            "beta",
            {"response": TIMES / 3.1, "scale": SCALE},
            [30.0],
            lambda eta, phi: stats.beta(SCALE * phi * p(eta), SCALE * phi * (1 - p(eta))),
            keys,
        ),
    ]


def censored(variant):
    extras = [
        {"event": [1, 0, 0, 1, 0, 1]},
        {"event": [1, 0, 0, 1, 0, 1], "entry": [0.2, 0.1, 0, 0, 0.4, 1.0]},
        {"event": [3, 0, 2, 3, 2, 1], "until": [0.9, np.nan, 0, 4, 0, 0], "entry": [0, 0.1, 0.5, 1, 0, 0.3]},
    ]
    return [replace(variant, columns=variant.columns | extra) for extra in extras]


REALS = {"response": TIMES - 1, "scale": SCALE}
RATES = {"response": COUNTS, "exposure": SCALE}
LIFETIMES = [
    Variant("exponential", {"response": TIMES}, [], lambda eta: stats.expon(scale=np.exp(-eta))),
    Variant(
        "weibull", {"response": TIMES}, [1.4], lambda eta, a: stats.weibull_min(a, scale=np.exp(-eta / a))
    ),
    Variant(
        "lognormal",
        {"response": TIMES, "scale": SCALE},
        [0.6],
        lambda eta, sd: stats.lognorm(sd / np.sqrt(SCALE), scale=np.exp(eta)),
    ),
]
_PLAIN = [
    *LIFETIMES,
    *(variant for link in INVERSE_LINKS for variant in linked(link)),
    Variant("gaussian", REALS, [0.7], lambda eta, sd: stats.norm(eta, sd / np.sqrt(SCALE))),
    Variant(
        "student_t",
        REALS,
        [0.7, 9.0],
        lambda eta, sd, dof: stats.t(dof, eta, sd * np.sqrt((dof - 2) / dof / SCALE)),
    ),
    Variant("poisson", RATES, [], lambda eta: stats.poisson(SCALE * np.exp(eta))),
    Variant("nbinomial", RATES, [2.3], lambda eta, k: stats.nbinom(k, k / (k + SCALE * np.exp(eta)))),
    Variant(
        "gamma",
        {"response": TIMES, "scale": SCALE},
        [2.2],
        lambda eta, phi: stats.gamma(SCALE * phi, scale=np.exp(eta) / (SCALE * phi)),
    ),
    Variant("tweedie", {"response": TIMES * (COUNTS > 0), "scale": SCALE}, [1.35, 0.8], tweedie),
]
UNCENSORED = [
    *_PLAIN,
    *(
        with_zeros(variant, kind)
        for variant in _PLAIN
        if variant.is_discrete
        for kind in ("inflated", "hurdle")
    ),
]
CENSORED = [variant for lifetime in LIFETIMES for variant in censored(lifetime)]
POINT_PROCESS = Variant(
    "cp",
    {"response": [1, 1, 0, 0, 0, 0], "exposure": [0, 0, 0.5, 2, 1, 0]},
    [],
    lambda eta: stats.poisson(np.exp(eta) * [0, 0, 0.5, 2, 1, 0]),
)
VARIANTS = [*UNCENSORED, *CENSORED, POINT_PROCESS]
