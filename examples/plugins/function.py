"""A function for expressions: `softsign(x)` = x / √(1 + x²), a smooth step from −1 to 1."""

import numpy as np

from bruc.expression.functions import unary

# The derivatives are called with the function's value and its argument.
softsign = unary(
    "softsign",
    value=lambda x: x / np.sqrt(1 + x * x),
    first=lambda y, x: (1 + x * x) ** -1.5,
    second=lambda y, x: -3 * y / (1 + x * x) ** 2,
)

BRUC_PLUGIN = {"softsign": softsign}
