"""Exact time delays for python-control."""

from .base.errors import AccuracyWarning, LimitError, UndecidedError
from .base.results import Bound, Certificate, Verdict, Witness
from .design.abscissa import stabilize
from .design.hinf import hinf_tune
from .design.pid import pid_tune
from .design.region import PIDRegion, pid_region
from .design.result import Design, DesignError, PIDDesign
from .design.smith import smith_predictor
from .frequency.classical import Margins
from .independent.exact import ExactVerdict
from .independent.measures import matrix_measure
from .independent.sufficient import MeasureVerdict
from .interop.building import add_delay, append, delay, exp, feedback
from .interop.frequency_plots import (
    bode_plot,
    gangof4_plot,
    nichols_plot,
    nyquist_plot,
    nyquist_response,
    pole_zero_plot,
    singular_values_plot,
)
from .interop.loop_margins import all_margins, bandwidth, disk_margins, margin, stability_margins
from .interop.norms import linfnorm, norm
from .interop.step_metrics import step_info
from .interop.time_responses import (
    forced_response,
    impulse_response,
    initial_response,
    step_response,
)
from .interop.wiring import interconnect, lft, minreal
from .margins.chart import StabilityChart
from .margins.comparison import alpha_m, degree_of_conservatism
from .margins.ray import Crossing
from .margins.windows import StabilityWindows
from .model.uncertainty import Interval, NormBounded, Parametric, Polytope
from .numerics.mu import MuBounds, mu_bounds
from .radii.result import StabilityRadius
from .system.core import DelayStateSpace

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "Bound",
    "Certificate",
    "Crossing",
    "DelayStateSpace",
    "Design",
    "DesignError",
    "ExactVerdict",
    "Interval",
    "LimitError",
    "Margins",
    "MeasureVerdict",
    "MuBounds",
    "NormBounded",
    "PIDDesign",
    "PIDRegion",
    "Parametric",
    "Polytope",
    "StabilityChart",
    "StabilityRadius",
    "StabilityWindows",
    "UndecidedError",
    "Verdict",
    "Witness",
    "add_delay",
    "all_margins",
    "alpha_m",
    "append",
    "bandwidth",
    "bode_plot",
    "degree_of_conservatism",
    "delay",
    "disk_margins",
    "exp",
    "feedback",
    "forced_response",
    "gangof4_plot",
    "hinf_tune",
    "impulse_response",
    "initial_response",
    "interconnect",
    "lft",
    "linfnorm",
    "margin",
    "matrix_measure",
    "minreal",
    "mu_bounds",
    "nichols_plot",
    "norm",
    "nyquist_plot",
    "nyquist_response",
    "pid_region",
    "pid_tune",
    "pole_zero_plot",
    "singular_values_plot",
    "smith_predictor",
    "stability_margins",
    "stabilize",
    "step_info",
    "step_response",
]
