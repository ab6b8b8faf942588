"""A released import path of `QBSystem`."""

from numerics.systems.interface import QBSystem

__all__ = ["QBSystem"]
