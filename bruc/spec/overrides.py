"""Changes to a model from outside its file: `--set KEY=VALUE`."""

from collections.abc import Mapping
from typing import Any

from bruc.errors import InputError, Key
from bruc.spec.document import plain_data
from bruc.spec.yaml_reader import read_yaml


def parse_override(text: str) -> tuple[str, Any]:
    """The dotted key and the value of `KEY=VALUE`, where VALUE is YAML."""
    key, equals, value = text.partition("=")
    try:
        if not equals:
            raise InputError("there is no `=`", "Write KEY=VALUE, such as `options.seed=2`.")
        document = read_yaml(value)
        if document.problems:
            raise document.problems[0]
        return key.strip(), plain_data(document.data)
    except InputError as error:
        error.origin = f"--set {text}"
        raise


def with_options(overrides: Mapping[str, Any] | None, **options: object) -> dict[str, Any]:
    """`overrides`, followed by those keys under `options` that are not None."""
    given = {f"options.{name}": value for name, value in options.items() if value is not None}
    return {**(overrides or {}), **given}


def apply_override(data: dict[str, Any], dotted: str, value: object) -> Key:
    """Put `value` at the dotted key, or remove that key if `value` is None. Returns the key."""
    names = dotted.split(".")
    if not all(names):
        raise InputError(f"'{dotted}' is not a key", "Join its parts with dots, such as `options.seed`.")
    holder: Any = data
    key: Key = ()
    for name in names:
        if key:
            if isinstance(holder, dict) and holder.get(key[-1]) is None:
                holder[key[-1]] = {}
            elif len(key) == 2 and key[0] == "data" and isinstance(holder[key[-1]], str):
                holder[key[-1]] = {"path": holder[key[-1]]}
            holder = holder[key[-1]]
        key = (*key, _slot(holder, name, key))
    slot: Any = key[-1]
    if value is not None:
        holder[slot] = plain_data(value)
    elif isinstance(holder, list) or slot in holder:
        del holder[slot]
    else:
        raise InputError("there is no such key to remove", "Give a value, or check the spelling.", key=key)
    return key


def _slot(holder: object, name: str, key: Key) -> str | int:
    if isinstance(holder, dict):
        return name
    if isinstance(holder, list) and name in map(str, range(len(holder))):
        return int(name)
    remedy = "Positions in a list count from 0." if isinstance(holder, list) else "Set the whole value."
    raise InputError(f"this has no part '{name}'", remedy, key=key)
