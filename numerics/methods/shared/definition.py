"""The former path of `numerics.methods.definition`."""

from numerics.methods.definition import *  # noqa: F403
