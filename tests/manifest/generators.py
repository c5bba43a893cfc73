"""Item responses from known models, for the tests and the rate studies."""

import numpy as np


def logistic(rng, n, dimensions, slopes=1.0, intercepts=0.0):
    """Item j loads on the independent standard normal trait `dimensions[j]`."""
    dimensions = np.asarray(dimensions)
    traits = rng.standard_normal((n, dimensions.max() + 1))[:, dimensions]
    return (rng.logistic(size=traits.shape) < slopes * traits + intercepts).astype(np.int8)


def independent(rng, n, count=10):
    return logistic(rng, n, [0] * count, 0.0, rng.uniform(-1, 1, count))


def rasch(rng, n, count=10, slope=1.0):
    return logistic(rng, n, [0] * count, slope, rng.uniform(-1.5, 1.5, count))


def two_parameter(rng, n, count=10):
    """The 2PL of De Gooijer and Yuan's first experiment."""
    slopes = rng.lognormal(0, 0.25, count)
    return logistic(rng, n, [0] * count, slopes, -slopes * rng.standard_normal(count))


def one_factor(rng, n, count=10, correlation=0.7):
    shared = np.sqrt(correlation) * rng.standard_normal((n, 1))
    return (shared + np.sqrt(1 - correlation) * rng.standard_normal((n, count)) > 0).astype(np.int8)


def two_dimensions(rng, n, sizes=(5, 5), slope=1.0):
    return logistic(rng, n, np.repeat([0, 1], sizes), slope)


def reversed_item(rng, n, count=10, slope=1.5):
    """The first item falls with the trait."""
    slopes = np.r_[-slope, np.full(count - 1, slope)]
    return logistic(rng, n, [0] * count, slopes, rng.uniform(-1, 1, count))


def graded(rng, n, count=5, levels=4):
    latent = 1.5 * rng.standard_normal((n, 1)) + rng.logistic(size=(n, count))
    return np.digitize(latent + rng.uniform(-1, 1, count), np.linspace(-1.5, 1.5, levels - 1))
