import numpy as np

import numerics as nm


class Blind(nm.Sampler):
    """A sampler with no attribute that leads to a matrix. It counts its kernel samples, and may add relative noise."""

    def __init__(self, system, noise=0.0, seed=0):
        hidden, rng = nm.sampler(system), np.random.default_rng(seed)
        self.inputs, self.outputs, self.letters = hidden.inputs, hidden.outputs, hidden.letters
        self._ask = lambda name, *args, **more: getattr(hidden, name)(*args, **more)
        self._errors = lambda shape: noise * rng.standard_normal(shape) if noise else 0.0
        self.count = 0

    def transfer(self, *args):
        return self._ask("transfer", *args)

    def kernel(self, *args, **more):
        values = self._ask("kernel", *args, **more)
        self.count += values.size
        return values * (1 + self._errors(values.shape))
