"""A second import path of `numerics.methods.definition`, which methods written by users may rely on."""

from numerics.methods.definition import *  # noqa: F403
