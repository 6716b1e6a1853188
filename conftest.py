"""Settings shared by the tests and the docstring examples."""

import os

# The matrices are small and the tests run in parallel, so threads only get in the way.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest

import control_delay as cd


@pytest.fixture(autouse=True)
def _common_names_and_closed_figures(doctest_namespace):
    doctest_namespace.update(cd=cd, ct=ct, np=np, s=ct.tf("s"))
    yield
    plt.close("all")
