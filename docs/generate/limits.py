"""The table of limits, from the constants that enforce them."""

from importlib import import_module

from docs.generate.markdown import table

LIMITS = {
    "model file": {
        "characters, with aliases expanded": "spec.document.MAX_CHARACTERS",
        "values, with aliases expanded": "spec.document.MAX_VALUES",
        "levels of nesting": "spec.document.MAX_DEPTH",
        "bytes of a name": "spec.names.MAX_NAME_BYTES",
        "declared functions": "expression.syntax.MAX_FUNCTIONS",
    },
    "expression": {
        "characters": "expression.tokens.MAX_LENGTH",
        "levels of nesting; a long sum is one": "expression.forms.MAX_DEPTH",
        "parts, with functions written out": "expression.forms.MAX_FORMS",
        "entries in a predictor's Jacobian": "expression.chain_rule.MAX_JACOBIAN_ENTRIES",
    },
    "data": {
        "bytes of a packed text file, unpacked": "data.text.MOST_UNPACKED_BYTES",
        "cells of a sheet": "data.workbook.MOST_CELLS",
        "files behind one VRT or folder": "data.paths.MOST_LINKED_FILES",
        "rows of a `generic` matrix": "compiler.matrices.MOST_MATRIX_ROWS",
    },
    "geometry": {
        "vertices of a built mesh": "geometry.triangles.MOST_VERTICES",
        "knots": "spec.mesh.MOST_KNOTS",
        "integration points of a likelihood": "geometry.integration.MOST_POINTS",
    },
    "component": {
        "nodes": "latent.component.MOST_NODES",
        "time steps, or `bins`": "latent.mappers.steps.MOST_STEPS",
        "exchangeable groups": "latent.groups.MOST_EXCHANGEABLE",
        "nodes of an `rw2`": "latent.models.rw.MOST_RW2_NODES",
        "nodes of an `rw2` with `constraints`": "latent.models.rw.MOST_CONSTRAINED_RW2_NODES",
        "steps × period of `seasonal`": "latent.models.seasonal.MOST_ENTRIES",
        "`order` of `ar`": "latent.models.ar.HIGHEST_ORDER",
        "`order` of `harmonics`": "latent.models.harmonics.HIGHEST_ORDER",
        "`slopes` of `correlated`": "latent.models.correlated.MOST_SLOPES",
        "`rank_deficiency` of `generic`": "latent.models.generic.HIGHEST_DEFICIENCY",
    },
    "formula": {
        "characters": "latent.wilkinson.LONGEST_FORMULA",
        "terms": "latent.wilkinson.MOST_TERMS",
        "columns": "latent.models.fixed.MOST_COLUMNS",
        "categories crossed in one term": "latent.models.fixed.MOST_CROSSED_CATEGORIES",
    },
    "fit": {
        "entries in a triangle of the posterior precision": "linalg.gram.MOST_ENTRIES",
        "iterations": "spec.options.MAX_ITERATIONS",
        "threads": "spec.options.MAX_THREADS",
    },
    "prediction": {
        "draws": "spec.prediction.MAX_SAMPLES",
        "latent nodes × draws": "workflows.prediction.command.MAX_LATENT_VALUES",
        "rows × draws of `generate`": "workflows.prediction.command.MAX_GENERATED_VALUES",
        "cells of a grid, masked ones included": "geometry.pixels.MOST_PIXELS",
        "cells × bands of a written raster": "workflows.prediction.result.MAX_RASTER_VALUES",
        "steps of a walk beyond the data": "latent.mappers.knots.MOST_FORECAST_STEPS",
    },
    "`cv`": {"folds": "workflows.comparison.folds.MAX_FOLDS"},
    "`simulate`": {"events of a point process": "workflows.simulation.events.MOST_EVENTS"},
    "`calibrate`": {
        "replicates": "workflows.calibration.command.MOST_REPLICATES",
        "quantities": "workflows.calibration.quantities.MOST_QUANTITIES",
    },
}


def limits_table() -> str:
    rows = [
        (part, what, f"{_value(constant):,}")
        for part, limits in LIMITS.items()
        for what, constant in limits.items()
    ]
    return table(("of", "what", "at most"), rows)


def _value(constant: str) -> int:
    module, _, name = constant.rpartition(".")
    return getattr(import_module(f"bruc.{module}"), name)
