"""What a table may leave open."""

import param

from numerics.options import Options

MAX_COLUMN = 20


class TableOptions(Options):
    kind = param.Selector(
        objects=["auto", "frequency", "impulse", "signal"],
        label="Content",
        doc="A frequency response for Loewner, an impulse response for QuadBT, or an input signal.",
    )
    unit = param.Selector(
        objects=["auto", "Hz", "rad/s"], label="Frequency unit", doc="The unit of the frequency column."
    )
    form = param.Selector(
        objects=["auto", "real-imag", "mag-deg", "mag-rad", "db-deg", "db-rad"],
        label="Complex form",
        doc="Real and imaginary part, or magnitude (plain or in dB) and phase (in degrees or radians).",
    )
    decimal = param.Selector(
        objects=["auto", "point", "comma"], label="Decimal mark", doc="Whether one and a half is 1.5 or 1,5."
    )
    channels = param.Selector(
        objects=["auto", "outputs", "inputs"],
        label="Several responses",
        doc="Whether unnumbered responses are several outputs for one input, or one output for several inputs.",
    )
    column = param.Selector(
        objects=["auto", *map(str, range(1, MAX_COLUMN + 1))],
        label="Signal column",
        doc="Which of the columns beside the time holds the input signal, counted from 1.",
    )
