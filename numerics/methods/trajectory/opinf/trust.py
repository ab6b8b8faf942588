"""Reasons to distrust a fit to recorded runs, which its error on held-out data does not show."""

from collections.abc import Sequence

import numpy as np

from numerics.arrays import Array
from numerics.linalg.sampled import noise_level, resting_value
from numerics.systems.data.record import feedthrough, follows_from, unexplained
from numerics.systems.data.trajectories import Record
from numerics.systems.interface import QBSystem

_MOST_REPLAYS, _MOST_SAMPLES = 3, 4000
_PURE, _NOISIEST = 0.02, 0.3  # what a sine may leave of an input's spread: in any case, and as noise
_SAME = 0.02  # relative difference of frequencies
_FEW = 8  # recorded states; of a field, those near the input's place follow it closely whatever it does


def replay_error(runs: Sequence[Record], rom: QBSystem, W: Array, origin: Array) -> float:
    """The largest relative error of the outputs on some whole runs, each from its own first state."""
    zero = resting_value(np.hstack([run.y for run in runs]))[:, None]
    sizes = np.array([abs(run.y - zero).mean(axis=1).sum() for run in runs])
    errors = [0.0]
    for k in np.argsort(-sizes)[:_MOST_REPLAYS]:
        run = runs[k]
        found = run.replay(rom.replace(x0=W.T @ (run.x[:, 0] - origin)))
        if not found.ok:
            return np.inf
        errors.append(abs(found.y - run.y).mean(axis=1).sum() / (max(sizes[k], 0.1 * sizes.max()) or np.inf))
    return float(max(errors))


def data_warnings(runs: Sequence[Record], input_names: Sequence[str]) -> tuple[str, ...]:
    """Warnings of states that are really outputs, and of inputs that do not determine the model."""
    warnings = []
    if len(rows := np.flatnonzero(feedthrough(runs))):
        warnings.append(
            f"State {rows[0] + 1} follows an input at once, which only an output can. Give it as an output, and "
            "record a quantity that changes gradually as the state."
        )
    if cause := _poor_excitation(runs, input_names, bool(warnings)):
        warnings.append(
            f"{cause}, so the runs are too poor to tell the model: for other inputs it may be far worse than its "
            "error here. Record steps, a sweep or several tones."
        )
    return tuple(warnings)


def _poor_excitation(runs: Sequence[Record], names: Sequence[str], has_feedthrough: bool) -> str:
    u = np.hstack([run.u for run in runs])
    for k, values in enumerate(u[:20]):
        name = "The input" if len(u) == 1 else f"The input {names[k] if k < len(names) else k + 1}"
        noise = max(run.noise(run.u[k, None])[0] for run in runs)
        if np.ptp(values) == 0 or (values.std() < 1.2 * noise < 0.02 * abs(values.mean())):
            return f"{name} never changes"
        omega = [_frequency(run.t, run.u[k]) for run in runs if np.ptp(run.u[k]) > 0]
        if omega and min(omega) > 0 and np.ptp(omega) < _SAME * min(omega):
            return f"{name} is a single sine, with ω = {omega[0]:.3g}"
        if k and follows_from(runs, values, u[:k]):
            return f"{name} only moves together with the other inputs"
        is_few = len(runs[0].x) <= _FEW and not has_feedthrough
        if is_few and follows_from(runs, values, np.hstack([run.x for run in runs]), noisy=False):
            return f"{name} follows from the states, as under feedback or in a steady oscillation"
    return ""


def _frequency(t: Array, u: Array) -> float:
    """The ω of u = a + b sin(ωt + φ), if u is that for about a period or more; or else 0."""
    from scipy.optimize import minimize_scalar

    spectrum = abs(np.fft.rfft(np.interp(np.linspace(t[0], t[-1], len(t)), t, u - u.mean()), 4 * len(t)))
    periods, noise = np.argmax(spectrum) / 4, noise_level(t, u[None])[0]
    some = np.random.default_rng(0).permutation(len(t))[:_MOST_SAMPLES]
    phases = 2 * np.pi * (t[some] - t[0]) / np.ptp(t)

    def left(count: float) -> float:
        return float(unexplained(u[None, some], np.array([np.sin(count * phases), np.cos(count * phases)])).var())

    near = periods * (len(t) - 1) / len(t)
    best = minimize_scalar(lambda shift: left(near + shift), bounds=(-0.5, 0.5), method="bounded")
    is_sine = np.sqrt(best.fun) < min(_PURE * u.std() + 1.3 * noise, _NOISIEST * u.std())
    return float(2 * np.pi * (near + best.x) / np.ptp(t)) if is_sine and near + best.x > 0.9 else 0.0
