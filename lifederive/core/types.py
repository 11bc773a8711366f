"""Names for the kinds of array, and for a picture."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

# Matplotlib is slow to import, and is loaded only to draw.
if TYPE_CHECKING:
    from matplotlib.figure import Figure as Figure
else:
    Figure = Any

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]
"""Positions along an axis."""
