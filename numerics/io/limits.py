"""How large a file and the model in it may be. Sizes are checked before memory is spent on them."""

from numerics.errors import InputError

MAX_UPLOAD_BYTES = 250_000_000  # all files of one model together
MAX_UNPACKED_BYTES = 1_000_000_000  # after decompression, with every number counted as 8 bytes
MAX_STATES = 1_000_000
MAX_CHANNELS = 500  # inputs, and outputs
MAX_VARIABLES = 5000  # variables, cells and archive members
MAX_TABLE_BYTES = 100_000_000
MAX_TABLE_ROWS = 1_000_000
MAX_TABLE_CELLS = 5_000_000
MAX_CODE_NUMBERS = 2_000_000  # matrix entries in generated code


def size_text(size: float) -> str:
    return f"{size / 1e9:,.4g} GB" if size >= 1e9 else f"{size / 1e6:.4g} MB"


def check_size(what: str, size: int, limit: int = MAX_UPLOAD_BYTES) -> None:
    if size > limit:
        raise InputError(
            f"{what} has {size_text(size)}, and the limit is {size_text(limit)}. Save only what is needed."
        )


def check_dimensions(states: int, inputs: int = 1, outputs: int = 1) -> None:
    for count, limit, what in (
        (states, MAX_STATES, "states"),
        (inputs, MAX_CHANNELS, "inputs"),
        (outputs, MAX_CHANNELS, "outputs"),
    ):
        if count > limit:
            raise InputError(f"The model has {count:,} {what}, and the limit is {limit:,}. Give one with fewer {what}.")
    if 8 * states * (inputs + outputs) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"B and C are held dense, which would take {size_text(8 * states * (inputs + outputs))}, and the limit is "
            f"{size_text(MAX_UNPACKED_BYTES)}. Keep fewer inputs and outputs."
        )


class Budget:
    """What one model may still unpack to, shared by all its files."""

    def __init__(self) -> None:
        self.size = self.items = 0

    def spend(self, what: str, size: int, items: int = 1) -> None:
        self.size += max(size, 0)
        self.items += items
        if self.size > MAX_UNPACKED_BYTES:
            raise InputError(
                f"Unpacking {what} would take {size_text(self.size)}, and the limit is "
                f"{size_text(MAX_UNPACKED_BYTES)}. Save only the model's matrices, and large ones as sparse."
            )
        if self.items > MAX_VARIABLES:
            raise InputError(
                f"{what} has over {MAX_VARIABLES:,} variables, cells or members, which is the limit. "
                "Save only the model's matrices."
            )
