"""Least-squares support vector regression with a radial kernel (Suykens's linear system)."""

from typing import NamedTuple

import numpy as np

from peerwatt_schemas.profile import Floats


class Tuning(NamedTuple):
    penalty: float
    """C: the higher, the closer the fit."""
    width: float
    """σ of the kernel."""


def squared_distances(inputs: Floats) -> Floats:
    """From (samples, features) to (samples, samples)."""
    norms = np.square(inputs).sum(axis=1)
    distances: Floats = np.maximum(norms[:, np.newaxis] + norms - 2 * inputs @ inputs.T, 0.0)
    return distances


def kernel(distances: Floats, tuning: Tuning) -> Floats:
    return np.exp(distances / (-2 * tuning.width**2))


def _system(similarity: Floats, tuning: Tuning) -> Floats:
    """The last row and column belong to the bias."""
    samples = len(similarity)
    matrix = np.ones((samples + 1, samples + 1))
    matrix[:-1, :-1] = similarity + np.eye(samples) / tuning.penalty
    matrix[-1, -1] = 0.0
    return matrix


def predict(similarity: Floats, targets: Floats, to_new: Floats, tuning: Tuning) -> float:
    """`similarity` is the kernel among the samples, and `to_new` between them and the new input."""
    weights = np.linalg.solve(_system(similarity, tuning), np.append(targets, 0.0))
    return float(to_new @ weights[:-1] + weights[-1])


def predict_each_from_the_rest(similarity: Floats, targets: Floats, tuning: Tuning) -> Floats:
    """Leave-one-out predictions, which one inverse gives exactly."""
    inverse = np.linalg.inv(_system(similarity, tuning))[:-1, :-1]
    predictions: Floats = targets - inverse @ targets / inverse.diagonal()
    return predictions
