"""The type of the arrays that models pass around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
