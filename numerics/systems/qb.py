"""A second import path of `QBSystem`, which models written by users may rely on."""

from numerics.systems.interface import QBSystem

__all__ = ["QBSystem"]
