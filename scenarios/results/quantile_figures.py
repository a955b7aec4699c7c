"""The axis of a chart of quantiles: numbers or dates."""

import numpy as np

Axis = np.ndarray[tuple[int], np.dtype[np.float64 | np.datetime64]]
