"""An entry under `graphs`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from bruc.spec.base import PathEntry

GraphFormat = Literal["inla", "gal", "edges"]
Contiguity = Literal["queen", "rook"]


class GraphSpec(PathEntry):
    """Who neighbours whom: a file (the path alone will do), or polygons that touch."""

    path: str | None = Field(default=None, description="An INLA .graph, GAL or edge-list file.")
    format: GraphFormat | None = Field(
        default=None, description="The file's format, where its suffix and content leave it open."
    )
    polygons: str | None = Field(default=None, description="The data entry whose polygons are the nodes.")
    key: str | None = Field(
        default=None, description="The polygons' column that names the nodes; by default they count from 1."
    )
    contiguity: Contiguity | None = Field(
        default=None,
        description="Neighbours share a point (queen, the default) or a stretch of border (rook).",
    )

    @model_validator(mode="after")
    def _keys_suit_the_source(self) -> Self:
        if (self.path is None) == (self.polygons is None):
            raise ValueError("a graph needs either 'path' or 'polygons'")
        source, foreign = ("polygons", ["format"]) if self.path is None else ("path", ["key", "contiguity"])
        for name in foreign:
            if getattr(self, name) is not None:
                raise ValueError(f"'{name}' has no effect on a graph with '{source}'; remove it")
        return self
