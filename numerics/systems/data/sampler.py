"""A system as data-driven methods see it: samples of its transfer functions and kernels.

A function is named by a word in prefix notation. With F = Φ(s) = (sE − A)⁻¹ for transfer
functions, or F = exp(E⁻¹A t)E⁻¹ for kernels, the letters stand for the states

    B → F B        N x → F N x        H x y → F H(x ⊗ y)

and the sample is C times the state. A word may also start with M: M x y is xᵀM y. Every letter
but M has one argument, in the order of the letters. So "HBNB" with (s₁, …, s₄) is
C Φ(s₁) H(Φ(s₂)B ⊗ Φ(s₃) N Φ(s₄)B).
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import permutations
from math import factorial
from typing import Any

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError


class Sampler:
    """A system that is known by samples of its transfer functions or Volterra kernels, and not by matrices.

    Subclass it, set the first three attributes below, and define `transfer` (for the method "loewner") or `kernel`
    (for "quadbt"). `sampler` makes one from matrices.

    Each function is named by a word in prefix notation. F is (sE − A)⁻¹ for a transfer function, and exp(E⁻¹At)E⁻¹
    for a kernel. "B" stands for F B, "N" x for F N x, and "H" x y for F H(x ⊗ y); the sample is C times the result.
    A word that starts with "M" x y gives xᵀM y. A linear system has the word "B" only.

    Attributes
    ----------
    inputs, outputs : int
        How many the system has, by default 1.
    letters : str
        Which of N, H and M the system has, by default none.
    feedthrough : (outputs, inputs) array or None
        The matrix D, which no word includes.

    Methods
    -------
    transfer(word, s, inputs=None, output=0)
        `s` holds one complex array for each letter but M, `inputs` the input index of each B and N, and `output` the
        output index. All of them broadcast together, and the result has that shape.
    kernel(word, t, inputs=None, output=0, derivative=None)
        Likewise at the times `t`; with `derivative=k`, the derivative with respect to t[k].

    Examples
    --------
    A half-infinite rod, which no finite system describes:

    >>> import numpy as np
    >>> import numerics as nm
    >>> class Rod(nm.Sampler):
    ...     def transfer(self, word, s, inputs=None, output=0):
    ...         return np.exp(-np.sqrt(s[0]))
    >>> rom = nm.reduce(Rod(), "loewner", order=14, band=(1e-2, 1e2)).rom
    >>> print(abs(rom.transfer_function(1j).item() - np.exp(-np.sqrt(1j))) < 1e-4)
    True
    """

    inputs: int = 1
    outputs: int = 1
    letters: str = ""
    feedthrough: Array | None = None  # D, which no word includes
    is_spline: bool = False  # the samples are interpolated from a table
    domain: str = "frequency"  # or "impulse": the response that a table holds
    duration: float = 10.0  # of a simulation that shows the response
    order: int = 10  # of a reduced model, if nobody says otherwise
    table: "tuple[Array, Array] | None" = None  # frequencies or times (k,), and values (k, p, m), if they are measured
    quantity: str = "unknown"  # that a table holds, such as "impedance"
    unit: str = ""  # of its values
    suggested: Mapping[str, Any] = {}  # options with which a method stays within what the sampler can answer
    model: Any = None  # as for a system
    system: Any = None  # the QB system behind the samples, if there is one

    @cached_property
    def memo(self) -> dict[str, Any]:
        return {}

    @property
    def has_transfer(self) -> bool:
        return type(self).transfer is not Sampler.transfer

    @property
    def has_kernel(self) -> bool:
        return type(self).kernel is not Sampler.kernel

    def transfer(self, word: str, s: Sequence[Any], inputs: Sequence[Any] | None = None, output: Any = 0) -> Array:
        raise InputError("This source has no samples of transfer functions, which Loewner needs.")

    def kernel(
        self,
        word: str,
        t: Sequence[Any],
        inputs: Sequence[Any] | None = None,
        output: Any = 0,
        derivative: int | None = None,
    ) -> Array:
        """The kernel, or its derivative with respect to t[derivative]."""
        raise InputError("This source has no samples of impulse responses, which QuadBT needs.")

    def triangular(self, s: Sequence[Any], inputs: Sequence[Any] | None = None, output: Any = 0) -> Array:
        """The triangular transfer function of order len(s), with one input index per frequency."""
        if not 1 <= len(s) <= 7:
            raise InputError(f"Give 1 to 7 frequencies, not {len(s)}.")
        tones = list(zip(map(np.asarray, s), [0] * len(s) if inputs is None else inputs, strict=True))
        terms = list(_terms(tones, self.letters))
        if "M" in self.letters:
            terms += [("M" + word, args, channels) for word, args, channels in _pairs(tones, self.letters)]
        zero = np.zeros(np.broadcast_shapes(np.shape(output), *map(np.shape, s)), complex)
        return sum((self.transfer(word, args, channels, output) for word, args, channels in terms), zero)

    def symmetric(self, s: Sequence[Any], inputs: Sequence[Any] | None = None, output: Any = 0) -> Array:
        """The mean of the triangular function over all orders of its arguments."""
        channels = [0] * len(s) if inputs is None else inputs
        values = (
            self.triangular([s[i] for i in p], [channels[i] for i in p], output) for p in permutations(range(len(s)))
        )
        return np.asarray(sum(values)) / factorial(len(s))

    def regular(self, s: Sequence[Any], inputs: Sequence[Any] | None = None, output: Any = 0) -> Array:
        """H_reg(s₁, …, s_k) = H_tri(s₁, s₂ − s₁, …) (Ahmad, Benner and Jaimoukha 2016, (8) and (13))."""
        return self.triangular([np.subtract(b, a) for a, b in zip([0, *s], s, strict=False)], inputs, output)


_Term = tuple[str, list[Any], list[Any]]  # word, arguments, input indices


def _terms(tones: list[tuple[Array, Any]], letters: str) -> Iterator[_Term]:
    """The words whose sum is the state's triangular transfer function: 1, 2, 6, 22, 90, … of them."""
    total = sum(s for s, _ in tones)
    if len(tones) == 1:
        yield "B", [total], [tones[0][1]]
        return
    if "N" in letters:
        for word, args, channels in _terms(tones[:-1], letters):
            yield "N" + word, [total, *args], [tones[-1][1], *channels]
    if "H" in letters:
        for word, args, channels in _pairs(tones, letters):
            yield "H" + word, [total, *args], channels


def _pairs(tones: list[tuple[Array, Any]], letters: str) -> Iterator[_Term]:
    for cut in range(1, len(tones)):
        for first in _terms(tones[cut:], letters):
            for second in _terms(tones[:cut], letters):
                yield first[0] + second[0], first[1] + second[1], first[2] + second[2]
