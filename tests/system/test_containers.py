"""Arguments as pandas, loadmat and masked arrays hand them over."""

import operator
import subprocess
import sys as interpreter

import control as ct
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import control_delay as cd

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

s = ct.tf("s")
A = np.array([[-3.0, 1], [0, -2]])
TERMS = np.array([[[0.1, 0], [0.2, 0.3]], [[0, -0.4], [0.5, 0]], [[0, 0], [0.6, 0]]])
TWO = cd.DelayStateSpace(-0.5, [-1, -0.25], [0.3, 0.6], delay_names=["a", "b"])
SWAPPED = pd.Series({"b": 0.2, "a": 0.7})

PER_DELAY = {
    "varying": lambda v: TWO.forced_response([0, 1], 1, tau=lambda t: v).outputs[-1],
    "with_tau": lambda v: TWO.with_tau(v).tau.tolist(),
    "constructor": lambda v: cd.DelayStateSpace(-2, [1, 0.5], v, delay_names=["a", "b"])(1j),
    "from_lft": lambda v: cd.DelayStateSpace.from_lft(
        np.arange(9).reshape(3, 3), v, delay_names=["a", "b"]
    )(1j),
    "delay_margin": lambda v: TWO.delay_margin(v, rtol=0.1).lower,
    "stability_windows": lambda v: list(TWO.stability_windows(5, v)),
    "comparison_system": lambda v: TWO.comparison_system(v)(1j),
    "decay": lambda v: TWO.matrix_measure_test(decay_rate=0.1, max_delay=v).value,
    "certify": lambda v: str(TWO.certify(v, order=3)),
    "worst_case_gain": lambda v: TWO.worst_case_gain(v, rtol=0.1).upper,
    "stability_radius": lambda v: TWO.stability_radius(weights=v, method="small_gain").lower,
}


@pytest.mark.parametrize("name", PER_DELAY)
def test_labels_that_name_delays_are_honoured(name):
    call = PER_DELAY[name]
    expected = call([0.7, 0.2])
    assert call([0.2, 0.7]) != expected
    for given in (SWAPPED, SWAPPED.to_frame(), SWAPPED.to_frame().T, pd.Series([0.7, 0.2])):
        assert call(given) == expected
    with pytest.raises(ValueError, match=r"unknown delay 'c'; the names are \['a', 'b'\]"):
        call(pd.Series({"c": 0.2, "a": 0.7}))


def test_labels_with_some_delays_left_out():
    assert TWO.with_tau(pd.Series({"b": 5})).tau.tolist() == [0.3, 5]
    with pytest.raises(ValueError, match=r"no value for the delays \['a'\]"):
        TWO.certify(pd.Series({"b": 5}))
    for vary, ratio in ((["b", "a"], [0.2, 0.7]), ("a", 0.7)):
        found = TWO.stability_windows(5, SWAPPED.sort_index(), vary=vary)
        assert list(found) == list(TWO.stability_windows(5, ratio, vary=vary))


def test_an_index_of_numbers_counts_rows():
    assert TWO.with_tau(pd.Series([5, 7], [10, 3])).tau.tolist() == [5, 7]
    shuffled = pd.Series({1: 5, 0: 7})
    with pytest.warns(UserWarning, match="read by position"):
        assert TWO.with_tau(shuffled).tau.tolist() == [5, 7]
    assert TWO.with_tau(shuffled.to_dict()).tau.tolist() == [7, 5]


def test_columns_of_a_table_stay_together():
    table = pd.DataFrame({"gain": [-0.25, -1], "tau": [0.6, 0.3], "name": ["q", "p"]}, ["b", "a"])
    for names in (None, ["a", "b"], table.index, table["name"]):
        sys = cd.DelayStateSpace(-0.5, table["gain"], table["tau"], delay_names=names)
        assert sys(1j) == pytest.approx(TWO(1j))


def test_labels_on_delayed_matrices():
    gains = pd.Series({"b": -0.25, "a": -1})
    assert cd.DelayStateSpace(-0.5, gains, TWO.tau, delay_names=["a", "b"])(1j) == TWO(1j)
    with pytest.raises(ValueError, match="Ad has the labels"):
        cd.DelayStateSpace(-0.5, gains, TWO.tau, delay_names=["a", "c"])
    with pytest.raises(ValueError, match="read by position"):
        TWO.matrix_measure_test(cd.Interval(None, SWAPPED))


def test_the_dead_times_of_a_smith_predictor_are_labelled_by_output():
    G = ct.ss(A, np.eye(2), np.eye(2), 0, outputs=["a", "b"])
    assert cd.smith_predictor(1, G, SWAPPED).tau.tolist() == [0.7, 0.2]
    unnamed = ct.ss(A, np.eye(2), np.eye(2), 0)
    assert cd.smith_predictor(1, unnamed, SWAPPED).tau.tolist() == [0.2, 0.7]
    with pytest.raises(ValueError, match="tau has the labels"):
        cd.smith_predictor(1, G, SWAPPED.rename(str.upper))


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_tables_are_operands(operation):
    square = cd.DelayStateSpace(A, TERMS[0], 1, D=np.eye(2))
    cases = [(square, pd.DataFrame(A, columns=["p", "q"]).convert_dtypes())]
    cases += [(square[0, 0], pd.Series([2.0]))]
    cases += [(square[0, 0], pd.Series([1, 2]))] * (operation is not operator.truediv)
    for sys, table in cases:
        array = table.to_numpy(float)
        assert np.array_equal(operation(table, sys)(1j), operation(array, sys)(1j))
        assert np.array_equal(operation(sys, table)(1j), operation(sys, array)(1j))
    assert np.array_equal(cd.feedback(cases[0][1], square)(1j), cd.feedback(A, square)(1j))


def test_dead_times_are_labelled_by_signal():
    G = ct.ss(A, np.eye(2), np.eye(2), 0, inputs=["a", "b"], outputs=["p", "q"])
    assert cd.add_delay(G, input=SWAPPED).tau.tolist() == [0.7, 0.2]
    table = pd.DataFrame([[4, 3], [2, 1]], ["q", "p"], ["b", "a"])
    assert cd.add_delay(G, io=table).tau.tolist() == [1, 2, 3, 4]


def test_pandas_is_not_needed():
    code = "import sys; sys.modules['pandas'] = None; import control_delay as cd; "
    subprocess.run([interpreter.executable, "-c", code + "2 * cd.delay(1).with_tau(2)"], check=True)


def cell(*items):
    array = np.empty(len(items), dtype=object)
    for k, item in enumerate(items):
        array[k] = item
    return array


ROW = np.ma.masked_equal([1.0, -9999], -9999)


@pytest.mark.parametrize(
    "call",
    [
        lambda: cd.DelayStateSpace([ROW, [0, 1]], None, 1),
        lambda: cd.DelayStateSpace(A, [([0, 1], ROW)], 1),
        lambda: cd.DelayStateSpace(A, [A, [list(ROW), [0, 1]]], [1, 2]),
        lambda: cd.DelayStateSpace(A, cell(A, [ROW, ROW]), [1, 2]),
        lambda: cd.delay(1) * [ROW],
        lambda: TWO.with_tau([ROW]),
        lambda: TWO.matrix_measure_test(cd.Parametric(ROW)),
        lambda: cd.forced_response(TWO, [0, 1], [ROW]),
    ],
)
def test_a_mask_is_seen_at_any_depth(call):
    with pytest.raises(ValueError, match="masked entries"):
        call()


def test_a_mask_that_hides_nothing_is_harmless():
    sys = cd.DelayStateSpace(list(np.ma.masked_equal(A, -9999)), None, 1)
    assert np.array_equal(sys.state_matrices()[0], A)


@pytest.fixture(
    params=[{}, {"squeeze_me": True}, {"simplify_cells": True}, {"struct_as_record": False}],
    ids=str,
)
def field(request, tmp_path):
    """Save a value as the field of a struct, and load it again."""

    def round_trip(value):
        scipy.io.savemat(tmp_path / "plant.mat", {"plant": {"field": value, "other": 0}})
        plant = scipy.io.loadmat(tmp_path / "plant.mat", **request.param)["plant"]
        return plant[0, 0].field if "struct_as_record" in request.param else plant["field"]

    return round_trip


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("as_cells", [False, True])
def test_fields_of_a_struct(field, count, as_cells):
    terms, tau, names = TERMS[:count], [1, 2.5, 3][:count], ["pipe", "h", "sensor"][:count]
    sys = cd.DelayStateSpace(
        field(scipy.sparse.csc_array(A) if as_cells else A),
        field(cell(*terms) if as_cells else np.dstack(terms)),
        field(cell(*tau) if as_cells else tau),
        field([[1], [2]]),
        field(np.eye(2)),
        field(0),
        delay_names=field(cell(*names) if as_cells else names),
        name=field("tank"),
        inputs=field("flow"),
        outputs=field(cell("top", "bottom") if as_cells else ["top", "bottom"]),
    )
    assert np.array_equal(sys(1j), cd.DelayStateSpace(A, terms, tau, [1, 2])(1j))
    assert (sys.name, sys.input_labels, sys.output_labels) == ("tank", ["flow"], ["top", "bottom"])
    assert sys.delay_names == tuple(names)
    assert sys[field("bottom"), field("flow")](1j) == pytest.approx(sys(1j)[1, 0])
    assert sys.with_tau(field({"pipe": 9})).tau[0] == 9
    assert sys.stability_windows(field(2), vary=field("pipe"))


def test_names_and_gains_from_a_struct(field):
    assert cd.delay(field(2), field("pipe")).delay_names == ("pipe",)
    assert cd.DelayStateSpace(0, [1, 1], [1, 2], delay_names=field(cell("", "h"))).delay_names == (
        None,
        "h",
    )
    assert (field(A) * cd.delay(1))(0) == pytest.approx(A)
    assert cd.smith_predictor(1, 1 / (s + 1), 1, delay_name=field("h")).delay_names == ("h",)
    plant = cd.feedback(cd.delay(1) / s, name=field("loop"), inputs=field("u"), outputs=field("y"))
    wired = cd.interconnect([plant], name=field("all"), inputs=field("u"), outputs=field("y"))
    assert (plant.name, wired.name, wired.output_labels) == ("loop", "all", ["y"])


def test_uncertainty_from_a_struct(field):
    for given in (cell(*TERMS), np.dstack(TERMS)):
        assert np.array_equal(cd.Parametric(field(given)).directions(2, 0)[:, 0], TERMS)
    assert (cd.Interval(field(0.5), field(cell(0.5, 0.5))).half_widths(2, 2) == 0.5).all()
    weights = cd.NormBounded(field(cell(2, A)), field(3)).weights(2, 1)
    assert np.array_equal(weights, [(2 * np.eye(2), 3 * np.eye(2)), (A, 3 * np.eye(2))])


def test_a_whole_struct_is_refused_with_its_fields(tmp_path):
    scipy.io.savemat(tmp_path / "plant.mat", {"plant": {"A": A, "tau": 1}})
    with pytest.raises(TypeError, match=r"A is a struct with the fields \['A', 'tau'\]"):
        cd.DelayStateSpace(scipy.io.loadmat(tmp_path / "plant.mat")["plant"], None, 1)


def test_an_ambiguous_stack_warns_and_both_remedies_work(field):
    def read(Ad):
        return cd.DelayStateSpace(A, Ad, [1, 2]).state_matrices()[1]

    stack = np.dstack(TERMS[:2])
    Ad = field(stack)
    with pytest.warns(UserWarning, match="Fortran order") as caught:
        assert np.allclose(read(Ad), stack)
    assert [warning.filename for warning in caught] == [__file__]
    if "np.moveaxis(Ad.item(), 2, 0)" in str(caught[0].message):
        Ad = Ad.item()
    assert np.allclose(read(np.moveaxis(Ad, 2, 0)), TERMS[:2])
    assert np.allclose(read(list(Ad)), stack)
    assert np.allclose(read(TERMS[:2]), TERMS[:2])
    with pytest.warns(UserWarning, match="dA has shape"):
        cd.Parametric(field(stack)).directions(2, 0)
