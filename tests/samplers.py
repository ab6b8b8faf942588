import numerics as nm


class Blind(nm.Sampler):
    """A sampler with no attribute that leads to a matrix."""

    def __init__(self, system):
        hidden = nm.sampler(system)
        self.inputs, self.outputs, self.letters = hidden.inputs, hidden.outputs, hidden.letters
        self._ask = lambda name, *args, **more: getattr(hidden, name)(*args, **more)

    def transfer(self, *args):
        return self._ask("transfer", *args)

    def kernel(self, *args, **more):
        return self._ask("kernel", *args, **more)
