"""The values of `model:`. A plugin adds its own class to LATENT_MODELS."""

from bruc.latent.model import LatentModel
from bruc.latent.models.ar import Ar
from bruc.latent.models.ar1 import Ar1
from bruc.latent.models.besag import Besag
from bruc.latent.models.besagproper import ProperBesag
from bruc.latent.models.bym import Bym
from bruc.latent.models.bym2 import Bym2
from bruc.latent.models.clinear import BoundedLinear
from bruc.latent.models.copy import Copy
from bruc.latent.models.correlated import Correlated
from bruc.latent.models.factor import Factor
from bruc.latent.models.fixed import Fixed
from bruc.latent.models.generic import Generic
from bruc.latent.models.harmonics import Harmonics
from bruc.latent.models.iid import Iid
from bruc.latent.models.linear import Linear
from bruc.latent.models.matern import Matern
from bruc.latent.models.offset import Offset
from bruc.latent.models.ou import OrnsteinUhlenbeck
from bruc.latent.models.rw import Rw1, Rw2
from bruc.latent.models.seasonal import Seasonal

LATENT_MODELS: dict[str, type[LatentModel]] = {
    "linear": Linear,
    "offset": Offset,
    "factor": Factor,
    "fixed": Fixed,
    "harmonics": Harmonics,
    "iid": Iid,
    "correlated": Correlated,
    "generic": Generic,
    "rw1": Rw1,
    "rw2": Rw2,
    "seasonal": Seasonal,
    "ar1": Ar1,
    "ar": Ar,
    "ou": OrnsteinUhlenbeck,
    "besag": Besag,
    "besagproper": ProperBesag,
    "bym": Bym,
    "bym2": Bym2,
    "matern": Matern,
    "copy": Copy,
    "clinear": BoundedLinear,
}
