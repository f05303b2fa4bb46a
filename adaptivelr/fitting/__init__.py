"""From logged data to a validated ARX model.

`records` brings the data to one form, `orders` chooses na, nb and nk, `fit` estimates,
`excitation` says when the data cannot identify the model, and `validation` scores it.
"""

from .excitation import ExcitationWarning
from .fit import fit_arx
from .validation import Validation, validate

__all__ = ["ExcitationWarning", "Validation", "fit_arx", "validate"]
