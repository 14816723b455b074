"""Small logistic models, many at a time."""

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, Mask, length, ratio

# The penalty on a ball's weights. The squared length counts so many times, to be penalised less.
_RIDGE, _ROUNDNESS = 0.001, 4.0
# The share of the points that a ball may have on the wrong side.
_MOST_WRONG = 0.06


def logistic_planes(
    u: Floats, positive: Mask, ridge: float, rounds: int = 9
) -> tuple[Floats, Floats]:
    """For each of m sets of (r, n) points, the b and w of P(positive) = 1 / (1 + exp(−b − w·u)).

    Newton's method minimises the negative log-likelihood plus ½·``ridge``·‖w‖².

    >>> u = np.array([[[0.0], [1], [3], [4]]])
    >>> b, w = logistic_planes(u, u[..., 0] > 2, ridge=0.1)
    >>> round((-b / w).item(), 2)
    2.0
    """
    if u.shape[2] > u.shape[1]:  # The answer lies in the points' span.
        basis = np.linalg.qr(u.mT)[0]
        offset, slope = logistic_planes(u @ basis, positive, ridge, rounds)
        return offset, (basis @ slope[..., None])[..., 0]
    features = np.concatenate([np.ones((*u.shape[:2], 1)), u], axis=2)
    penalty = np.r_[1e-3 * ridge, np.full(u.shape[2], ridge)]
    weights = np.zeros((len(u), len(penalty)))
    for _ in range(rounds):
        chance = (1 + np.tanh((features @ weights[..., None])[..., 0] / 2)) / 2
        gradient = ((chance - positive)[:, None] @ features)[:, 0] + penalty * weights
        # The floor keeps a step short where a point is confidently wrong.
        variance = np.maximum(chance * (1 - chance), 0.1 * np.abs(chance - positive) + 1e-6)
        hessian = (features * variance[..., None]).mT @ features + np.diag(penalty)
        weights -= np.linalg.solve(hessian, gradient[..., None])[..., 0]
    return weights[:, 0], weights[:, 1:]


def sparse_normal(inside: Floats, outside: Floats, ridge: float = 1e-4, fits: int = 3) -> Floats:
    """The unit normal of a plane between two sets of points, in few variables if few will do.

    Each logistic fit scales the variables by the weights of the one before.

    >>> x = np.random.default_rng(0).random((40, 5))
    >>> sparse_normal(x[x[:, 1] < 0.5], x[x[:, 1] > 0.5]).round().astype(int).tolist()
    [0, 1, 0, 0, 0]
    """
    u, normal = np.vstack([inside, outside]), np.ones(inside.shape[1])
    positive = np.arange(len(u)) >= len(inside)
    for _ in range(fits):
        scale = ratio(np.abs(normal), np.sqrt(np.mean(normal**2)))
        normal = scale * logistic_planes((u * scale)[None], positive[None], ridge)[1][0]
    return ratio(normal, length(normal))


@attrs.frozen(eq=False)
class Ball:
    """A logistic model of failure whose border is a sphere, or a plane, near a ``centre``.

    The ``weights`` are those of 1, of the offset over ``size``, and of its squared length. Their
    ``covariance`` is Laplace's approximation.
    """

    centre: Floats
    size: float
    weights: Floats
    covariance: Floats

    @classmethod
    def separating(cls, x: Floats, failed: Mask, centre: Floats) -> "Ball | None":
        """The fit to (m, n) points, unless it puts many of them on the wrong side.

        >>> x = np.array([[-3.0], [-1], [0], [1], [3]])
        >>> ball = Ball.separating(x, np.abs(x[:, 0]) > 2, np.zeros(1))
        >>> (ball.logit(np.array([[1.5], [2.8]]))[0] > 0).tolist()
        [False, True]
        """
        size = float(np.median(length(x[failed] - centre))) + 1e-12
        terms = _terms((x - centre) / size)
        offset, slopes = logistic_planes(terms[None, :, 1:], failed[None], _RIDGE, rounds=25)
        weights = np.r_[offset, slopes[0]]
        chance = (1 + np.tanh(terms @ weights / 2)) / 2
        if np.mean((chance > 0.5) != failed) > _MOST_WRONG:
            return None
        hessian = (terms.T * (chance * (1 - chance))) @ terms
        hessian += np.diag(_RIDGE * np.r_[1e-3, np.ones(len(slopes[0]))])
        return cls(centre, size, weights, np.linalg.inv(hessian))

    def logit(self, x: Floats) -> tuple[Floats, Floats]:
        """(m,) its mean and its standard deviation."""
        terms = _terms((x - self.centre) / self.size)
        return terms @ self.weights, np.sqrt(np.vecdot(terms @ self.covariance, terms) + 1)


def _terms(u: Floats) -> Floats:
    return np.column_stack([np.ones(len(u)), u, _ROUNDNESS * np.vecdot(u, u)])
