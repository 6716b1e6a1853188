"""Stabilisation of the published plants, against tdcpy's design for the third-order one."""

import numpy as np
import tdcpy
from tdcpy.stabopt.controller_bfgs import minimize_spectral_abscissa

import control_delay as cd
from tests import systems

from .harness import Row, measure


def peer_design():
    plant = tdcpy.DDAE(
        A=systems.THIRD_ORDER_A[:, :, None],
        hA=np.zeros(1),
        B=systems.THIRD_ORDER_B[:, :, None],
        hB=np.array([5.0]),
        C=np.eye(3)[:, :, None],
        hC=np.zeros(1),
        D=np.zeros((3, 1, 1)),
        hD=np.zeros(1),
    )
    return minimize_spectral_abscissa(plant, order=0)


def rows():
    peer = measure(peer_design)
    cases = (
        ("third order", systems.third_order_plant(), -0.149, 1),
        ("third order, neutral", systems.third_order_plant(neutral=True), -0.0305, None),
        ("heat transfer", systems.heat_transfer_plant(), -0.060, 5),
    )
    for name, plant, goal, at_most in cases:
        ours = measure(lambda plant=plant: cd.stabilize(plant), memory=True)
        accuracy = f"abscissa {ours.result.value:.5f}, goal {goal:g}"
        accuracy += f" (tdcpy {peer.result.fun:.5f})" if at_most == 1 else ""
        yield Row(
            f"`stabilize`, {name}", ours, "tdcpy, third order", peer, accuracy, at_most=at_most
        )
