import pytest

from bruc.compiler.compile import compile_model
from bruc.workflows.comparison.folds import Scheme, make_folds
from bruc.workflows.comparison.stranding import stranding_warnings
from bruc.workflows.models import read_model
from bruc.workflows.templates import find_template


@pytest.mark.parametrize(("template", "is_stranded"), [("lgcp", False), ("distance", True)])
def test_folds_that_part_events_from_their_integral_get_a_warning(template, is_stranded):
    """Polygons are cut along the blocks. In a product with distances, a vertex is in one block only."""
    model = read_model(find_template(template).path)
    compiled = compile_model(model.spec, model.folder)
    folds = make_folds(compiled.plan, compiled.model, compiled.sources.table, Scheme(folds=2))
    assert bool(list(stranding_warnings(compiled.plan, folds))) == is_stranded
