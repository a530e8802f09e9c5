"""An entry under `meshes`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bruc.spec.base import Pair, Positive, Strict

MOST_KNOTS = 1_000_000
LARGEST_MIN_ANGLE = 30.0
"""Delaunay refinement is not sure to end above this angle."""

MeshKind = Literal["built", "read", "interval", "sphere"]

# Per kind: the keys that it needs, then those that it may have.
_KEYS: dict[MeshKind, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "sphere": (("sphere", "max_edge"), ()),
    "built": (("around",), ("max_edge", "offset", "cutoff", "min_angle")),
    "read": (("vertices", "triangles"), ()),
    "interval": (("knots",), ("degree", "cyclic")),
}


class KnotRange(Strict):
    """Evenly spaced knots."""

    start: float = Field(alias="from", description="The first knot.")
    to: float = Field(description="The last knot.")
    count: int = Field(ge=2, le=MOST_KNOTS, description="The number of knots, both ends included.")


class MeshSpec(Strict):
    """A mesh: built `around` data, read from `vertices` and `triangles`, on `knots`, or on the `sphere`."""

    around: str | Annotated[list[str], Field(min_length=1)] | None = Field(
        default=None, description="The data entry, or a list of them, that the mesh must cover."
    )
    max_edge: Positive | Annotated[list[Positive], Field(min_length=2, max_length=2)] | None = Field(
        default=None,
        description="The longest edge, in the unit of the working CRS (km on the sphere). "
        "A pair means inner region, outer ring.",
    )
    offset: float | Pair | None = Field(
        default=None,
        description="How far the mesh reaches beyond the data. A pair means inner region, outer ring. "
        "A negative value is a fraction of the data's diameter.",
    )
    cutoff: Annotated[float, Field(ge=0)] | None = Field(
        default=None,
        description="Detail of the boundary that is smaller than this is smoothed away, outwards.",
    )
    min_angle: Annotated[float, Field(ge=0, le=LARGEST_MIN_ANGLE)] | None = Field(
        default=None, description="The smallest angle of a triangle, in degrees; 21 by default."
    )
    vertices: str | None = Field(default=None, description="A table with the x and y of each vertex.")
    triangles: str | None = Field(
        default=None,
        description="A table with the three vertices of each triangle, numbered from 0 or from 1.",
    )
    knots: Annotated[list[float], Field(min_length=2, max_length=MOST_KNOTS)] | KnotRange | None = Field(
        default=None, description="The knots of a 1D mesh: an increasing list, or {from, to, count}."
    )
    degree: Annotated[int, Field(ge=1, le=2)] | None = Field(
        default=None, description="The degree of a 1D mesh's basis: 1 (linear, the default) or 2 (quadratic)."
    )
    cyclic: bool | None = Field(
        default=None, description="Whether the last knot of a 1D mesh is the first again."
    )
    sphere: bool | None = Field(
        default=None,
        description="Cover the whole Earth; locations are then longitude and latitude in degrees.",
    )

    @property
    def kind(self) -> MeshKind:
        given = self._given()
        for kind, (needed, _) in _KEYS.items():
            if given & (set(needed) - {"max_edge"}):
                return kind
        raise ValueError("a mesh needs 'around', 'vertices' and 'triangles', 'knots', or 'sphere: true'")

    @property
    def around_names(self) -> list[str]:
        return [self.around] if isinstance(self.around, str) else list(self.around or ())

    def _given(self) -> set[str]:
        given = {name for name, value in self if value is not None}
        return given if self.sphere else given - {"sphere"}

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        needed, optional = _KEYS[self.kind]
        given = self._given()
        leading = next(name for name in needed if name in given)
        if stray := sorted(given - {*needed, *optional}):
            raise ValueError(f"'{stray[0]}' has no effect on a mesh with '{leading}'; remove one of them")
        if missing := [name for name in needed if name not in given]:
            raise ValueError(f"a mesh with '{leading}' also needs '{missing[0]}'")
        if self.sphere and isinstance(self.max_edge, list):
            raise ValueError("a mesh on the sphere has no outer ring; give one 'max_edge', in km")
        return self
