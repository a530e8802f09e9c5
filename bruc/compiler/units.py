"""Keep degrees from being used as lengths."""

import logging
from collections.abc import Sequence

from bruc.arrays import Floats
from bruc.compiler.vocabulary import Vocabulary
from bruc.data.crs import crs_name, is_geographic, propose_projection
from bruc.errors import InputError

log = logging.getLogger(__name__)


def require_lengths(vocabulary: Vocabulary, what: str, bounds: Sequence[float] | Floats) -> None:
    """Refuse a working CRS in degrees, unless the model file asks for it by name."""
    crs = vocabulary.crs
    if crs is None or not is_geographic(crs):
        return
    west, south, east, north = map(float, bounds)
    problem = f"{what} would use degrees as lengths ({crs_name(crs)})"
    proposal = propose_projection((west, south, east, north), crs)
    remedy = f'Add a projection at the top of the model file, such as `crs: "{proposal}"`.'
    if vocabulary.spec.crs is None:
        raise InputError(problem, remedy + " For the whole Earth, use a mesh with `sphere: true`.")
    if vocabulary.is_learning:
        log.warning(f"{problem[0].upper()}{problem[1:]}, which distorts distances and areas. {remedy}")
