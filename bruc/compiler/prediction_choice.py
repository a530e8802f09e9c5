"""Which expression a prediction evaluates: the user's, or the predictor that suits the rows."""

import logging
from collections.abc import Iterator
from contextlib import suppress

from bruc.compiler.model import Model
from bruc.compiler.new_rows import warn_of_misread_columns
from bruc.compiler.prediction import Target, compile_target
from bruc.compiler.summaries import summaries_of_effects
from bruc.data.table import Table
from bruc.errors import InputError, InputErrors, at_key, listing, problems_in, suggest
from bruc.expression.forms import Form
from bruc.expression.spelling import spell

log = logging.getLogger(__name__)


def choose_target(
    model: Model, rows: Table, expr: str | None, likelihood: str | None, response: bool, data: str | None
) -> tuple[Target, str]:
    """The target, and its expression as text. `data` is the entry that the rows are, if they are one."""
    likelihoods = model.spec.likelihoods
    if likelihood is not None and likelihood not in likelihoods:
        problem = f"there is no likelihood '{likelihood}'"
        raise InputError(problem, suggest(likelihood, likelihoods), key=("likelihood",))
    own = [name for name, spec in likelihoods.items() if spec.data == data]
    names = [likelihood] if likelihood else own or list(likelihoods)
    if response and len(names) > 1:
        problem = "new responses need to know whose they are"
        raise InputError(problem, f"Name one of the likelihoods {listing(names)}.", key=("likelihood",))
    if expr is None:
        return _default_target(model, rows, names, response, data)
    with at_key("expr"):
        if not isinstance(expr, str):
            raise InputError("an expression is text", 'Put it in quotes, as in "exp(intercept + field)".')
        form = _with_named_predictions(expr, model, rows)
    only = names[0] if len(names) == 1 else None
    target = compile_target(model, rows, form, only, response, key=("expr",))
    if data is None:
        warn_of_misread_columns(model, rows, form)
    return target, expr


def _default_target(
    model: Model, rows: Table, names: list[str], response: bool, data: str | None
) -> tuple[Target, str]:
    """A likelihood that integrates comes first, as its integrand is the map that such a model is for."""
    errors: list[InputError] = []
    for name in sorted(names, key=lambda name: name not in model.domains):
        try:
            target, form = _first_that_binds(model, rows, name, response)
        except (InputError, InputErrors) as error:
            errors = errors or list(problems_in(error))
            continue
        text = spell(form)
        if data is None:
            warn_of_misread_columns(model, rows, form)
        if model.spec.likelihoods[name].data != data:
            for part in summaries_of_effects(form, model.vocabulary):
                log.warning(f"{spell(part)} runs over the rows of this prediction, not those of the fit.")
        if others := [other for other in names if model.predictor(other) != model.predictor(name)]:
            log.warning(
                f"Predicting {text}, from the likelihood '{name}'. For {listing(map(repr, others))} or "
                "anything else, name the likelihood or give an expression."
            )
        else:
            log.info(f"Predicting {'new responses around ' * response}{text}")
        return target, text
    if not (rows.columns or rows.geometry):
        remedy = "Give rows to predict at (--at), or an expression that needs none (--expr)."
        raise InputError(f"the predictor needs data: {errors[0].problem}", remedy)
    raise InputErrors(errors)


def _first_that_binds(model: Model, rows: Table, likelihood: str, response: bool) -> tuple[Target, Form]:
    errors: list[InputError | InputErrors] = []
    for form in _default_forms(model, rows, likelihood, response):
        try:
            return compile_target(model, rows, form, likelihood, response), form
        except (InputError, InputErrors) as error:
            errors.append(error)
    raise errors[0]


def _default_forms(model: Model, rows: Table, likelihood: str, response: bool) -> Iterator[Form]:
    predictor = model.vocabulary.parse(model.predictor(likelihood))
    if model.spec.likelihoods[likelihood].family == "cp":
        if response and rows.kind == "point":
            remedy = "Give polygons or lines, to predict how many events each holds."
            raise InputError("a point process has no response at a point", remedy, file=rows.file or None)
        if response or rows.kind in ("polygon", "line"):
            count = _call("integral", _call("exp", predictor))
            predictor = _call("log", count) if response else count
        yield predictor
        return
    integrands = list(dict.fromkeys(part.operands[0] for part, _ in predictor.walk() if part.is_integral))
    needs_shapes = likelihood in model.domains and model.domains[likelihood].is_spatial
    at_points = rows.kind == "point" or (rows.kind == "plain" and needs_shapes)
    if response or not at_points or not integrands:
        yield predictor
    if response or rows.kind not in ("point", "plain"):
        return
    # An integral of data alone, such as a population, is not what the model is about.
    modelled = [form for form in integrands if not model.vocabulary.is_data(form)] or integrands
    if len(modelled) > 1:
        problem = f"the predictor of '{likelihood}' has several integrals: of {listing(map(spell, modelled))}"
        raise InputError(problem, "Say what to predict at points with an expression (--expr).")
    yield from modelled


def _with_named_predictions(expr: str, model: Model, rows: Table) -> Form:
    """The name of an entry of `predictions` stands for its expression, unless it means something else."""
    spec, known = model.spec, dict[str, Form]()
    taken = {*spec.components, *spec.constants, *model.vocabulary.covariates}

    def written_out(form: Form) -> Form:
        if form.kind == "name":
            return known.get(form.name, form)
        return form.with_operands([written_out(operand) for operand in form.operands])

    for name, entry in spec.predictions.items():
        if entry.expr is not None and name not in taken and not rows.find(name):
            with suppress(InputError):  # it is reported under its own key
                known[name] = written_out(model.vocabulary.parse(entry.expr))
    return written_out(model.vocabulary.parse(expr))


def _call(name: str, operand: Form) -> Form:
    return Form("call", name, operands=(operand,))
