"""This module names the types of NumPy arrays that annotations use."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
# A structured array or one of its rows. Kernels read the fields as attributes.
Records = Any
