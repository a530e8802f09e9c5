"""JSON that any parser reads."""

import json
import math
from collections.abc import Mapping
from typing import Any


def json_data(value: Any) -> Any:
    """`value` as strict JSON data: arrays become lists, and what is not finite becomes null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): json_data(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_data(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(value: object) -> str:
    return json.dumps(json_data(value), indent=2, allow_nan=False) + "\n"
