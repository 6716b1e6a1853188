"""Every public function and method has a full numpydoc docstring."""

import inspect
import re
from typing import NoReturn

import pytest

import control_delay as cd
from tests.released.interface import is_ours


def public_functions():
    """Yield the name and the function of all that a user can call, but for the refusals."""
    for name in cd.__all__:
        value = getattr(cd, name)
        if inspect.isfunction(value) and is_ours(value):
            yield name, value
        elif inspect.isclass(value):
            for key, member in inspect.getmembers(value, inspect.isroutine):
                is_public = not key.startswith("_") or key == "__call__"
                if is_public and is_ours(member) and not always_raises(member):
                    yield f"{name}.{key}", member


def always_raises(function):
    return inspect.signature(function).return_annotation in (NoReturn, "NoReturn")


def sections(text):
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", text, flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2]))


def faults(function, needed=("Returns", "See Also", "Examples")):
    """List what a docstring lacks, and the parameters that it describes in vain."""
    found = sections(inspect.getdoc(function) or "")
    missing = [f"no {title}" for title in needed if title not in found]
    if "Examples" in found and ">>>" not in found["Examples"]:
        missing.append("no code in Examples")
    entries = re.findall(r"^(\S.*?)(?: : .*)?\n +\S", found.get("Parameters", ""), re.MULTILINE)
    described = {name.strip(" *") for entry in entries for name in entry.split(",")}
    taken = set(inspect.signature(function).parameters) - {"self"}
    missing += [f"{name} is not described" for name in sorted(taken - described)]
    return missing + [f"{name} is no parameter" for name in sorted(described - taken)]


FUNCTIONS = dict(public_functions())
BUILT_BY_USERS = [cd.DelayStateSpace, cd.NormBounded, cd.Interval, cd.Parametric, cd.Polytope]


def test_the_walk_finds_functions_and_inherited_methods():
    expected = {"delay", "step_response", "DelayStateSpace.poles", "DelayStateSpace.from_lft"}
    assert expected <= FUNCTIONS.keys()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_is_full(name):
    assert not faults(FUNCTIONS[name])


@pytest.mark.parametrize("cls", BUILT_BY_USERS)
def test_a_constructor_is_described(cls):
    assert not faults(cls, needed=("See Also", "Examples"))


def test_each_kind_of_gap_is_seen():
    def function(timepts, bare):
        """Do something.

        Parameters
        ----------
        timepts (or T) : float
            An alias in the name garbles the manual.
        bare : int

        Examples
        --------
        None.
        """

    assert faults(function) == [
        *("no Returns", "no See Also", "no code in Examples"),
        *("bare is not described", "timepts is not described", "timepts (or T) is no parameter"),
    ]
