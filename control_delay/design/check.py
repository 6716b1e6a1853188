"""The size limit, and the delay margin that a design must be proved to have."""

from ..base.checks import as_duration
from ..base.errors import LimitError
from ..base.limits import MAX_DESIGN_STATES
from ..base.results import Bound
from ..margins.exact import last_delay_margin
from ..model.realization import Realization
from .wiring import close, with_input_delay

# Designs aim at a delay margin this much above the required one, so that the check can prove it.
MARGIN_RESERVE = 1e-4


def require_tunable(plant: Realization, order: int) -> None:
    """Refuse a loop that is too large to be searched."""
    if (size := plant.order + plant.nchannels + order) > MAX_DESIGN_STATES:
        raise LimitError(
            f"the loop has {size} states and delayed signals, and the limit for design is "
            f"{MAX_DESIGN_STATES}; design on a model reduced by ct.balred, and analyse the full one"
        )


def read_delay_margin(delay_margin: float | None) -> float:
    """Return the required margin; zero if there is none."""
    if delay_margin is None:
        return 0.0
    return as_duration(delay_margin, "delay_margin")


def delayed_loop(plant: Realization, controller: Realization, added: float) -> Realization:
    """Close the loop with one more delay, the last of the list, at the control inputs."""
    return close(with_input_delay(plant, controller.noutputs, added), controller)


def input_delay_margin(plant: Realization, controller: Realization) -> Bound:
    """Bracket the delay that can be added to all control inputs before the loop is unstable."""
    loop = delayed_loop(plant, controller, 0.0).select(inputs=[], outputs=[])
    return last_delay_margin(loop)
