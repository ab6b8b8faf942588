"""Whether the estimates of `auto` hold."""

from time import process_time

import numpy as np

import numerics as nm
from numerics.equations.gallery import gallery
from tests.hard import TEXTS, corners_and_tones, true_error
from tests.models import DATA


def texts():
    files = sorted((DATA.parent / "cases" / "hard").glob("*.eq"))
    return {name: entry.text for name, entry in gallery().items()} | TEXTS | {f.stem: f.read_text() for f in files}


def estimates(only="", orders=(16, 24)):
    """The quick search's estimate beside the worst of corners and tones, and beside `worst_input`"""
    yield "| Model | r | Estimate | Corners and tones / estimate | `worst_input` / estimate | For 1 % | Seconds |"
    yield "|---|---|---|---|---|---|---|"
    close = []
    for name, text in texts().items():
        model = nm.equations(text)
        for order in sorted({min(order, model.order - 1) for order in orders}) if only in name else ():
            start = process_time()
            red = nm.reduce(model, "auto", order=order, steps=0)
            seconds, estimate = process_time() - start, red.details["validation_error"]
            t = np.linspace(0, red.range.t_end, 501)
            errors = [(u, true_error(model, red.rom, u, t)) for u in corners_and_tones(red.range)]
            errors = [(u, error) for u, error in errors if error is not None]
            close += [error / 3 <= nm.estimate_error(red, u, t) <= 3 * error for u, error in errors]
            ratios = max(error for _, error in errors) / estimate, nm.worst_input(model, red).error / estimate
            yield (
                f"| {name} | {order} | {estimate:.1e} | {ratios[0]:.2f} | {ratios[1]:.2f} | "
                f"{red.details.get('sufficient_order', '')} | {seconds:.0f} |"
            )
    yield f"\n`estimate_error` was within a factor of 3 for {sum(close)} of {len(close)} inputs."
