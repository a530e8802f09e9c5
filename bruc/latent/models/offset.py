"""A known effect."""

from bruc.hyper.parameter import refuse_unused_priors
from bruc.latent.model import NodelessModel


class Offset(NodelessModel):
    """The input itself, with no coefficient: the log of an exposure, say."""

    def check_keys(self) -> None:
        refuse_unused_priors(self.priors, [])

    def coefficient(self) -> None:
        return None
