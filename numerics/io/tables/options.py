"""What a table may leave open."""

import param

from numerics.options import Options

MAX_CHOICES = 20  # that a question lists
RUNS = "trajectories"  # a kind of table that has a reader of its own
FREQUENCY_UNITS = ("Hz", "rad/s", "mHz", "kHz", "MHz", "GHz")
TIME_UNITS = ("s", "ms", "us", "ns", "ps", "min", "h")
FORMS = {  # the ways to write a complex number as two real ones
    "real-imag": "real and imaginary part",
    "mag-deg": "magnitude and phase in degrees",
    "mag-rad": "magnitude and phase in radians",
    "db-deg": "magnitude in dB and phase in degrees",
    "db-rad": "magnitude in dB and phase in radians",
}


class TableOptions(Options):
    kind = param.Selector(
        objects=["auto", "frequency", "impulse", "signal", RUNS],
        label="Content",
        doc="A frequency response or an impulse response to be fitted, an input signal, or recorded runs.",
    )
    unit = param.Selector(
        objects=["auto", *FREQUENCY_UNITS], label="Frequency unit", doc="The unit of the frequency column."
    )
    form = param.Selector(
        objects=["auto", *FORMS],
        label="Complex form",
        doc="Real and imaginary part, or magnitude (plain or in dB) and phase (in degrees or radians).",
    )
    sign = param.Selector(
        objects=["auto", "plus", "minus"],
        label="Sign of Im or phase",
        doc="Whether the column holds the imaginary part or the phase itself, or its negative, such as −Z″ or a lag.",
    )
    quantity = param.Selector(
        objects=["auto", "impedance", "admittance", "scattering", "unknown"],
        label="Quantity",
        doc="What a frequency response is. That decides what it means for its model to be passive.",
    )
    columns = param.String(
        None,
        label="Columns",
        doc="The columns of the responses, by heading or by number, separated by semicolons: Re(Y); Im(Y).",
    )
    time_unit = param.Selector(objects=["auto", *TIME_UNITS], label="Time unit", doc="The unit of the time column.")
    step = param.String(
        None,
        label="Time step",
        doc="The time between the samples of a file without times, such as 0.25 or 2 ms, or their rate, such as 1 kHz.",
    )
    decimal = param.Selector(
        objects=["auto", "point", "comma"], label="Decimal mark", doc="Whether one and a half is 1.5 or 1,5."
    )
    channels = param.Selector(
        objects=["auto", "outputs", "inputs"],
        label="Several responses",
        doc="Whether unnumbered responses are several outputs for one input, or one output for several inputs.",
    )
    column = param.String(
        None,
        label="Signal column",
        doc="Which column holds the input signal: its heading, or its number among the columns beside the time.",
    )
    table = param.String(
        None, label="Table", doc="Which of several tables in the file: its number from 1, or the name of its sheet."
    )
    sweep = param.String(
        None, label="Sweep", doc="Which of several sweeps in one table: its number from 1, or 'average' for all."
    )
