"""The top level of a model file."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from bruc.spec.base import Expression, Strict
from bruc.spec.component import ComponentSpec
from bruc.spec.data import CrsText, DataSpec
from bruc.spec.graph import GraphSpec
from bruc.spec.likelihood import LikelihoodSpec
from bruc.spec.mesh import MeshSpec
from bruc.spec.options import Options
from bruc.spec.prediction import PredictionSpec


class ModelSpec(Strict):
    """A latent Gaussian model for bruc. Paths are relative to the model file."""

    version: Literal[1] = Field(default=1, description="The version of the model-file format.")
    crs: CrsText | None = Field(
        default=None, description="The working CRS; by default that of the first spatial entry under `data`."
    )
    data: dict[str, DataSpec] = Field(default={}, description="Tables, vector layers and rasters, by name.")
    constants: dict[str, float | str | list[float]] = Field(
        default={}, description="Numbers, texts or lists of numbers that expressions use by name."
    )
    functions: dict[str, Expression] = Field(
        default={}, description="Functions for expressions, each as `name(a, b): expression`."
    )
    meshes: dict[str, MeshSpec] = Field(default={}, description="Meshes in one or two dimensions, by name.")
    graphs: dict[str, GraphSpec] = Field(default={}, description="Neighbourhood graphs, by name.")
    components: dict[str, ComponentSpec] = Field(
        description="The latent effects, each as `NAME: {model: ...}`. No intercept is added.", min_length=1
    )
    likelihoods: dict[str, LikelihoodSpec] = Field(
        description="The observation models, each as `NAME: {family: ...}`.", min_length=1
    )
    predictions: dict[str, PredictionSpec] = Field(
        default={}, description="What to predict after the fit, into the results' `predictions` folder."
    )
    options: Options = Field(default_factory=Options.model_construct, description="Settings of the fit.")


def spec_data(spec: Any, *, defaults: bool = False) -> Any:
    """Any part of a spec as plain data that loads to it again: the keys that were given, or all of them."""
    if isinstance(spec, BaseModel):
        return {
            field.alias or name: spec_data(value, defaults=defaults)
            for name, field in type(spec).model_fields.items()
            if (value := getattr(spec, name)) is not None and (defaults or name in spec.model_fields_set)
        }
    if isinstance(spec, dict):
        return {name: spec_data(value, defaults=defaults) for name, value in spec.items()}
    return [spec_data(item, defaults=defaults) for item in spec] if isinstance(spec, list | tuple) else spec
