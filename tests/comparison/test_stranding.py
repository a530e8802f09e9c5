from dataclasses import replace

import pytest

from bruc.compiler.compile import compile_model
from bruc.workflows.comparison.folds import Scheme, make_folds
from bruc.workflows.comparison.stranding import stranding_warnings
from bruc.workflows.models import read_model
from bruc.workflows.templates import find_template


@pytest.mark.parametrize("template", ["lgcp", "distance"])
def test_folds_keep_events_with_their_integral_and_warn_if_they_do_not(template):
    model = read_model(find_template(template).path)
    compiled = compile_model(model.spec, model.folder)

    def warnings(plan):
        folds = make_folds(plan, compiled.model, compiled.sources.table, Scheme(folds=2))
        return list(stranding_warnings(plan, folds))

    assert not warnings(compiled.plan)
    (term,) = compiled.plan.terms
    blocks, events = term.score_blocks.copy(), term.source_rows >= 0
    blocks[events] = blocks[events][::-1]
    assert warnings(replace(compiled.plan, terms=(replace(term, score_blocks=blocks),)))
