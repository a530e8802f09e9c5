"""y ~ Beta(sφp, sφ(1 − p)), with p the inverse link of η and s the row's scale."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import betainc

from bruc.arrays import Floats
from bruc.families.checks import refuse
from bruc.families.draws import beta_draws
from bruc.families.family import Columns, ScaledFamily, checked_scale
from bruc.families.jets import Depth, Jet, JetLaw, compose, log_complement_terms, log_probability_terms
from bruc.families.law import Law
from bruc.families.links import LINKS, Link, LinkName
from bruc.families.log_gamma import log_gamma
from bruc.families.spread import link_spread, sample_sd
from bruc.hyper.parameter import declare
from bruc.hyper.scale import POSITIVE
from bruc.spec.prior import PriorSpec


@dataclass(eq=False)
class BetaLaw(JetLaw):
    """θ = (log φ). ℓ is log Γ(a + b), plus (a − 1) log y − log Γ(a), plus the same in b and 1 − y."""

    scale: Floats
    link: Link

    @cached_property
    def _logs(self) -> tuple[Floats, Floats, Floats]:
        return np.log(self.scale), np.log(self.response), np.log1p(-self.response)

    def expand(self, eta: Floats, theta: Floats, depth: Depth) -> Jet:
        log_scale, log_share, log_rest = self._logs
        log_total = log_scale + theta[0]
        total, *slope = log_gamma(log_total, depth.hyperparameters)
        jet = depth.jet([np.broadcast_to(total - log_share - log_rest, eta.shape)], slope)
        for side, log_value in ((log_probability_terms, log_share), (log_complement_terms, log_rest)):
            log_shape = depth.jet(side(self.link, eta, depth.order), [1.0])
            log_shape[0, 0] += log_total
            power = np.exp(log_shape[0, 0]) * log_value
            jet += compose(
                [power - term for term in log_gamma(log_shape[0, 0], depth.outer_order)], log_shape
            )
        return jet

    def bend_width(self, theta: Floats) -> float:
        return 0.7 * self.link.bend_width

    def _shapes(self, eta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        return self.link.beta_shapes(eta, self.scale * np.exp(theta[0]))

    def cdf(self, eta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        below = betainc(*self._shapes(eta, theta), self.response)
        return below, below

    def inverse_link(self, eta: Floats) -> Floats:
        return self.link.probability(eta)

    def mean(self, eta: Floats, theta: Floats) -> Floats:
        return self.link.probability(eta)

    def sample(self, eta: Floats, theta: Floats, rng: np.random.Generator) -> Floats:
        # Rounding must not give a response that the family refuses.
        return beta_draws(*self._shapes(eta, theta), rng).clip(np.finfo(float).tiny, np.nextafter(1, 0))

    def predictor_spread(self) -> float:
        return link_spread(self.link.predictor(self.response))


class Beta(ScaledFamily):
    """Shares strictly between 0 and 1."""

    family: Literal["beta"] = Field(
        description="Shares between 0 and 1, with the hyperparameter `precision`."
    )
    link: LinkName = Field(default="logit", description="The link from the mean to the predictor.")

    def build(self, columns: Columns) -> Law:
        shares, scale = columns["response"], checked_scale(columns)
        problem = "a beta response must lie strictly between 0 and 1"
        refuse((shares < 0) | (shares > 1), "response", shares, problem, "Divide a percentage by 100.")
        remedy = "Use `betabinomial` on the counts, or move the shares inwards, as in `0.001 + 0.998 * y`."
        refuse((shares == 0) | (shares == 1), "response", shares, problem, remedy)
        # The logit of a beta variable has a variance of at least 4/φ.
        initial = 8 / sample_sd(LINKS["logit"].predictor(shares), scale) ** 2
        default = PriorSpec.model_construct(gamma=[1.0, 0.1])
        precision = declare("precision", POSITIVE, self.priors, default=default, initial=min(initial, 1e3))
        return BetaLaw(shares, (precision,), scale, LINKS[self.link])
