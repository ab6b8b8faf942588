"""What a benchmark or a method says about itself. The texts are Markdown with $…$ for formulas."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ModelCard:
    summary: str
    equations: str
    lifting: str


@dataclass(frozen=True)
class MethodCard:
    idea: str
    algorithm: tuple[str, ...]
    needs: str
    guarantees: str
    fails: str
    source: str
    merit: str = "followed the probes best"  # completes "It …", to say why the method won a search


LOEWNER_PAPER = "Gosea, Antoulas: Data-driven model order reduction of quadratic-bilinear systems. NLAA 25(6), 2018"
TQB_PAPER = (
    "Benner, Goyal, Gugercin: H2-quasi-optimal model order reduction for quadratic-bilinear control systems. "
    "SIMAX 39(2), 2018"
)
THESIS = "Padhi: Model Order Reduction of Nonlinear Dynamical Systems. Thesis, IISER Pune, 2024"
KRYLOV_PAPER = (
    "Ahmad, Benner, Jaimoukha: Krylov subspace methods for model reduction of quadratic-bilinear systems. "
    "IET Control Theory & Applications, 2016"
)
