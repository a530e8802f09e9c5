"""The values of `model:`. A plugin adds its own class to LATENT_MODELS."""

from bruc.latent.model import LatentModel
from bruc.spec.registry import Registry

LATENT_MODELS: Registry[LatentModel] = Registry(
    "bruc.latent.models",
    {
        "linear": "linear:Linear",
        "offset": "offset:Offset",
        "factor": "factor:Factor",
        "fixed": "fixed:Fixed",
        "harmonics": "harmonics:Harmonics",
        "iid": "iid:Iid",
        "correlated": "correlated:Correlated",
        "generic": "generic:Generic",
        "rw1": "rw:Rw1",
        "rw2": "rw:Rw2",
        "seasonal": "seasonal:Seasonal",
        "ar1": "ar1:Ar1",
        "ar": "ar:Ar",
        "ou": "ou:OrnsteinUhlenbeck",
        "besag": "besag:Besag",
        "besagproper": "besagproper:ProperBesag",
        "bym": "bym:Bym",
        "bym2": "bym2:Bym2",
        "matern": "matern:Matern",
        "copy": "copy:Copy",
        "clinear": "clinear:BoundedLinear",
    },
)
