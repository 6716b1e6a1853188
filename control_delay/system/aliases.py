"""The types of arguments that are systems."""

from collections.abc import Sequence
from typing import TypeAlias

import control as ct

from ..base.aliases import Matrix
from .core import DelayStateSpace

System: TypeAlias = DelayStateSpace | ct.StateSpace | ct.TransferFunction

# What combines with a system: another one, or a gain.
Operand: TypeAlias = System | Matrix

# What has a frequency response, and what a frequency plot draws.
Responsive: TypeAlias = System | ct.FrequencyResponseData
Drawable: TypeAlias = Responsive | Sequence[Responsive]
