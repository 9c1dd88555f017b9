"""Each test that ends or continues the search for a mesh, on a task that follows a script."""

from types import SimpleNamespace

import numpy as np

from curvefun import Curve, Derivative
from curvefun.spectral._collocation.adaptivity import Status, Task, converge
from curvefun.spectral._collocation.refinement import Roughness
from curvefun.spectral._problem.equations import of_operators
from curvefun.spectral._problem.statement import Problem


class Scripted(Task):
    """The n-th solution has tails[n] and the error errors[n]. The last of each repeats."""

    def __init__(self, tails, errors, rough=False, from_inputs=0.0):
        self.tails, self.errors, self.rough, self.from_inputs = tails, errors, rough, from_inputs
        self.count, self.carried = 0, []
        inputs = SimpleNamespace(functions=[None])
        self.problem = SimpleNamespace(inputs=inputs, carry=self.carried.append)

    def attempt(self, mesh, last, is_check):
        self.count += not is_check
        return mesh, (self.count - 1, mesh)

    def roughness(self, answer):
        n, mesh = answer
        ones = np.ones(len(mesh.panels), int)
        tail = self.tails[min(n, len(self.tails) - 1)]
        return Roughness(tail * ones, ones * self.rough > 0, ones < 0, ones)

    def change(self, answer, check):
        own = self.errors[min(answer[0], len(self.errors) - 1)]
        return np.array([own + self.from_inputs * check[1].nudged])

    def run(self):
        D = Derivative(Curve.interval(0, 1))
        outcome = converge(
            self, Problem(of_operators(D, "L"), "periodic", None, None).inputs.mesh()
        )
        return outcome.status, outcome.answer[0], float(outcome.errors[0])


def test_tails_that_stop_falling_are_rounding():
    task = Scripted([1e-3, 1e-13], [1e-12])
    assert task.run() == (Status.CONVERGED, 2, 1e-12)


def test_large_tails_that_stop_falling_are_not():
    assert Scripted([1e-9, 1e-9, 1e-9, 0], [0]).run() == (Status.CONVERGED, 3, 0)


def test_more_is_asked_while_a_panel_is_rough():
    assert Scripted([0], [1e-11, 1e-14]).run() == (Status.CONVERGED, 0, 1e-11)
    assert Scripted([0], [1e-11, 1e-14], rough=True).run() == (Status.CONVERGED, 1, 1e-14)


def test_the_search_stops_when_a_round_gains_nothing():
    task = Scripted([0], [1e-6, 1e-8, 3e-8])
    assert task.run() == (Status.NO_GAIN, 1, 1e-8) and task.count == 3


def test_an_error_that_a_finer_mesh_discovers_is_kept():
    assert Scripted([0], [1e-8, 1e-2]).run() == (Status.NO_GAIN, 1, 1e-2)


def test_the_errors_of_the_inputs_are_not_chased_but_carried():
    task = Scripted([0], [1e-15], from_inputs=1e-7)
    assert task.run() == (Status.CONVERGED, 0, 1e-15)
    assert np.allclose(task.carried, [1e-7], rtol=1e-6, atol=0)
    unconverged = Scripted([0], [1e-3], from_inputs=1.0)
    assert unconverged.run()[0] is Status.NO_GAIN and not unconverged.carried
