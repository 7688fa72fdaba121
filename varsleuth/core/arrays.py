"""Names for the array types that the computing packages take and return."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]
DateArray = NDArray[np.datetime64]
