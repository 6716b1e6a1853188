"""No python-control function drops a delay silently: each is exact or raises.

Every public function is classified here, so a release that adds one fails until it has been tried.
"""

import inspect
import pkgutil
from importlib import import_module
from unittest.mock import patch

import control as ct
import numpy as np
import pytest
from control import flatsys, optimal
from pytest import approx

import control_delay as cd

with patch.dict(ct.config.defaults):  # importing it changes the defaults of all plots
    matlab = import_module("control.matlab")

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::UserWarning")

s = ct.tf("s")
W, T = np.array([0.1, 1.0, 10.0]), np.linspace(0, 3, 7)
P = ct.ss(-2, 1, 1, 0)
G = cd.delay(1) * ((s + 3) / ((s + 1) * (s + 4)))
NONLINEAR = ct.nlsys(None, lambda t, x, u, params: np.tanh(u), inputs=1, outputs=1)
SATURATION = ct.saturation_nonlinearity(1), [1, 2]
p = P(1j * W)


def exact(s):
    return np.exp(-s) * (s + 3) / ((s + 1) * (s + 4))


g = exact(1j * W)


def at(sys):
    assert isinstance(sys, cd.DelayStateSpace)
    return sys(1j * W)


def values(response):
    magnitude, phase, _ = response
    return magnitude * np.exp(1j * phase)


LOOP = cd.feedback(cd.delay(np.pi / 2) / s)  # its rightmost roots are +-j
STEP = np.where(T > 1, 3 / 4 - 2 / 3 * np.exp(1 - T) - np.exp(4 - 4 * T) / 12, 0)

# Each gives what python-control returns, and the true value.
EXACT = {
    "append": lambda: (at(ct.append(G, P))[0, 0], g),
    "bandwidth": lambda: (abs(exact(1j * ct.bandwidth(G))), 0.75 * 10 ** (-3 / 20)),
    "connect": lambda: (at(ct.connect(G, [[1, -1]], [1], [1])), g / (1 + g)),
    "damp": lambda: (ct.damp(LOOP, doprint=False)[2][0], 1j),
    "dcgain": lambda: (ct.dcgain((1 - cd.delay(2)) / s), 2),
    "evalfr": lambda: (ct.evalfr(G, 1j * W), g),
    "feedback": lambda: (at(ct.feedback(G, P)), g / (1 + g * p)),
    "frd": lambda: (ct.frd(G, W).complex, g),
    "freqresp": lambda: (values(ct.freqresp(G, W)), g),
    "frequency_response": lambda: (values(ct.frequency_response([P, G], W)[1]), g),
    "minimal_realization": lambda: (at(ct.minreal(G)), g),
    "negate": lambda: (at(ct.negate(G)), -g),
    "parallel": lambda: (at(ct.parallel(P, G, 1 / s)), p + g + 1 / (1j * W)),
    "pole_zero_map": lambda: (ct.pole_zero_map(LOOP).poles[0], 1j),
    "poles": lambda: (ct.poles(LOOP)[0], 1j),
    "sample_system": lambda: (ct.step_response(ct.c2d(G, 0.5), T).outputs, STEP),
    "series": lambda: (at(ct.series(P, G, 1 / s)), p * g / (1j * W)),
    "singular_values_response": lambda: (ct.singular_values_response(G, W).frdata[0, 0], abs(g)),
    "zeros": lambda: (ct.zeros(1 + cd.delay(np.pi / 2) / s)[0], 1j),
    "matlab.connect": lambda: (at(matlab.connect(G, [[1, -1]], [1], [1])), g / (1 + g)),
    "matlab.dcgain": lambda: (matlab.dcgain((1 - cd.delay(2)) / s), 2),
}

# These evaluate the system exactly, but conclude from the samples what lies between them.
SAMPLED = {
    "nyquist_response": lambda: (ct.nyquist_response(G, W).response, g),
    "describing_function_response": lambda: (
        ct.describing_function_response(G, *SATURATION, W).response.response,
        g,
    ),
    "describing_function_plot": lambda: (
        ct.describing_function_plot(G, *SATURATION, W).lines[0][0].get_xdata(),
        g.real,
    ),
    "matlab.nyquist": lambda: (matlab.nyquist(G, W)[0], g.real),
    "bode_plot": lambda: (ct.bode_plot([P, G], W).lines[0, 0][1].get_ydata(), abs(g)),
    "singular_values_plot": lambda: (
        ct.singular_values_plot([P, G], W).lines[1][0].get_ydata(),
        abs(g),
    ),
}


def generalized(X):
    """A plant that the synthesis routines accept."""
    return np.array([[1], [0], [1]]) * X * np.array([[1, 0, 1]]) + np.array(
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]]
    )


def cost(X):
    return optimal.quadratic_cost(X, np.eye(2), 1)


def flat(X):
    return X if X is G else flatsys.flatsys(X)


def kalman(X):
    return optimal.gaussian_likelihood_cost(X, 1, 1)


A, BOX = G.pade(0), [-1, 1, -1, 1]
ALONE = """bode_plot canonical_form get_input_ff_index get_output_fb_index hankel_singular_values
    impulse_response initial_response ispassive linfnorm margin modal_form nichols_plot nyquist_plot
    observable_form phase_crossover_frequencies phase_plane_plot pole_zero_plot reachable_form
    root_locus_map root_locus_plot rootlocus_pid_designer singular_values_plot sisotool ss ss2io ss2tf
    ssdata stability_margins step_info step_response system_norm tf tf2io tf2ss tfdata matlab.bode
    matlab.impulse matlab.initial matlab.pzmap matlab.rlocus matlab.step
    matlab.stepinfo"""

# Calls that work for a system `X` without delays, and must raise for one with.
REFUSED = {
    "append": [lambda X: ct.append(P, X)],
    "augw": [lambda X: ct.augw(X, P), lambda X: ct.augw(P, X)],
    "balanced_reduction": [lambda X: ct.balred(X, 1)],
    "combine_tf": [lambda X: ct.combine_tf([[ct.tf(P), X if X is G else ct.tf(X)]])],
    "connection_table": [lambda X: ct.connection_table(X if X is G else ct.interconnect([X]))],
    "create_estimator_iosystem": [lambda X: ct.create_estimator_iosystem(X, [[1]], [[1]])],
    "create_statefbk_iosystem": [
        lambda X: ct.create_statefbk_iosystem(np.ones((2, 1)) * X, np.ones((1, 2)))
    ],
    "disk_margins": [lambda X: ct.disk_margins(X, W)],
    "dlqe": [lambda X: ct.dlqe(X if X is G else ct.c2d(X, 1), 1, 1)],
    "dlqr": [lambda X: ct.dlqr(X if X is G else ct.c2d(X, 1), np.eye(2), 1)],
    "feedback": [
        lambda X: ct.feedback(P, X),
        lambda X: ct.feedback(ct.tf(P), X),
        lambda X: ct.feedback(1, X),
        lambda X: ct.feedback(NONLINEAR, X),
    ],
    "find_operating_point": [lambda X: ct.find_operating_point(X, [0, 0], [1])],
    "forced_response": [lambda X: ct.forced_response(X, T, T)],
    "gangof4_plot": [lambda X: ct.gangof4_plot(X, P, W)],
    "gangof4_response": [lambda X: ct.gangof4_response(X, P), lambda X: ct.gangof4_response(P, X)],
    "gram": [lambda X: ct.gram(X, "c")],
    "h2syn": [lambda X: ct.h2syn(generalized(X), 1, 1)],
    "hinfsyn": [lambda X: ct.hinfsyn(generalized(X), 1, 1)],
    "input_output_response": [lambda X: ct.input_output_response(X, T, T)],
    "interconnect": [lambda X: ct.interconnect([X], inplist=[(0, 0)], outlist=[(0, 0)])],
    "linearize": [lambda X: ct.linearize(X, [0, 0], [0])],
    "lqe": [lambda X: ct.lqe(X, 1, 1)],
    "lqr": [lambda X: ct.lqr(X, np.eye(2), 1)],
    "mixsyn": [lambda X: ct.mixsyn(X, P, P + 1)],
    "model_reduction": [lambda X: ct.model_reduction(X, [1], "truncate")],
    "nlsys": [lambda X: ct.input_output_response(ct.nlsys(X), T, T)],
    "parallel": [lambda X: ct.parallel(NONLINEAR, X), lambda X: ct.parallel(X, NONLINEAR)],
    "series": [lambda X: ct.series(NONLINEAR, X), lambda X: ct.series(X, NONLINEAR)],
    "similarity_transform": [lambda X: ct.similarity_transform(X, np.eye(2))],
    "solve_passivity_LMI": [lambda X: ct.solve_passivity_LMI(X, rho=0)],
    "split_tf": [lambda X: ct.split_tf(X if X is G else ct.tf(X))],
    "matlab.lsim": [lambda X: matlab.lsim(X, T, T)],
    "flatsys.point_to_point": [lambda X: flatsys.point_to_point(flat(X), 1, 0, 0, [1, 0], 0)],
    "flatsys.solve_flat_optimal": [
        lambda X: flatsys.solve_flat_optimal(flat(X), T, 0, 0, lambda x, u: x @ x)
    ],
    "optimal.create_mpc_iosystem": [
        lambda X: optimal.create_mpc_iosystem(X if X is G else ct.c2d(X, 0.5), T, cost(A))
    ],
    "optimal.solve_optimal_trajectory": [
        lambda X: optimal.solve_optimal_trajectory(X, T[:3], [0, 0], cost(A))
    ],
    "optimal.solve_optimal_estimate": [
        lambda X: optimal.solve_optimal_estimate(X, T[:3], [T[:3]], np.zeros((0, 3)), kalman(A))
    ],
    "flatsys.flatsys": [lambda X: flatsys.point_to_point(flatsys.flatsys(X), 1, 0, 0, [1, 0], 0)],
    **{
        f"phaseplot.{name}": [
            lambda X, name=name: find(f"phaseplot.{name}")(X, BOX, gridspec=[2, 2])
        ]
        for name in ("equilpoints", "separatrices", "streamlines", "streamplot", "vectorfield")
    },
}

# These read only the sizes, names or time base of a system.
DESCRIBE = """common_timebase iosys_repr isctime isdtime issiso issys timebase
    optimal.disturbance_range_constraint optimal.gaussian_likelihood_cost optimal.input_poly_constraint
    optimal.input_range_constraint optimal.output_poly_constraint optimal.output_range_constraint
    optimal.quadratic_cost optimal.state_poly_constraint optimal.state_range_constraint"""

TAKE_NO_SYSTEM = """bdschur box_grid care combine_time_responses correlation ctrb cvxopt_check dare
    describing_function dlyap drss eigensys_realization get_plot_axes lyap mag2db markov nichols_grid
    obsv pade pandas_check phase_plot place place_acker place_varga pole_zero_subplots reset_defaults
    reset_rcParams rss set_defaults slycot_check summing_junction suptitle time_response_plot unwrap
    use_fbs_defaults use_legacy_defaults use_matlab_defaults white_noise zpk matlab.ngrid
    db2mag phaseplot.boxgrid phaseplot.circlegrid phaseplot.meshgrid"""

# The other modules' public functions are all exported from the top.
NAMESPACES = ("flatsys", "matlab", "optimal", "phaseplot")


def find(name):
    module, _, function = f"control.{name}".rpartition(".")
    return getattr(import_module(module), function)


def public_functions():
    packages = {module.name for module in pkgutil.iter_modules(ct.__path__) if module.ispkg}
    for space in ("", *(f"{name}." for name in {*NAMESPACES, *packages} - {"tests"})):
        module = import_module(f"control.{space}".rstrip("."))
        for name, value in inspect.getmembers(module, inspect.isfunction):
            home = value.__module__
            is_own = home.startswith(module.__name__) or name in getattr(module, "__all__", ())
            if is_own and home.startswith("control.") and not name.startswith("_"):
                yield space + name, value


def test_every_public_function_is_classified():
    names = [*EXACT, *SAMPLED, *REFUSED, *f"{ALONE} {DESCRIBE} {TAKE_NO_SYSTEM}".split()]
    known = set(map(find, names))
    assert not [name for name, function in public_functions() if function not in known]


def test_a_new_function_would_be_noticed(monkeypatch):
    def new(sys):
        return sys

    new.__module__ = "control.lti"
    monkeypatch.setattr(ct, "new", new, raising=False)
    with pytest.raises(AssertionError, match="new"):
        test_every_public_function_is_classified()


@pytest.mark.parametrize("name", [*EXACT, *SAMPLED])
def test_exact(name):
    found, expected = (EXACT | SAMPLED)[name]()
    assert np.asarray(found) == approx(expected, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("name", ALONE.split())
def test_refused_alone(name):
    with pytest.raises((TypeError, ValueError, AttributeError, ModuleNotFoundError)) as error:
        find(name)(G)
    assert "required positional argument" not in str(error.value)


# With numpy 2.5, python-control's own `separatrices` warns on an ordinary system.
@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning")
@pytest.mark.parametrize("name", REFUSED)
def test_refused(name):
    for call in REFUSED[name]:
        if name != "solve_passivity_LMI" or ct.cvxopt_check():
            call(A)
        with pytest.raises((TypeError, ValueError, AttributeError, AssertionError, ImportError)):
            call(G)


def test_methods_and_constructors_of_other_systems_refuse():
    for call in (ct.StateSpace, ct.TransferFunction, flatsys.LinearFlatSystem, P.lft, P.append):
        with pytest.raises((TypeError, ValueError, AttributeError)):
            call(G)
