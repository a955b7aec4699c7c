"""A user's code, which the transcripts beside it name."""

import numpy as np

from protocols import Standard


def distance(forecast, outcome):
    return np.abs(forecast - outcome).mean(axis=-1)


class Keeping(Standard):
    def __init__(self, experts, kept, **rules):
        self.kept = kept
        super().__init__(experts, "square", **rules)
