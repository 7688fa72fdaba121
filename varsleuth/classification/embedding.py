"""A map of exceptions in the plane, to see whether their p-values tell the two verdicts apart (Xiong section 4.2)."""

from dataclasses import dataclass

import numpy as np

from varsleuth.core.arrays import BoolArray, FloatArray

PERPLEXITY = 40
ITERATIONS = 350


@dataclass(frozen=True)
class Embedding:
    points: FloatArray
    """(rows, 2)."""
    weights: FloatArray
    intercept: float
    """The perceptron says model issue where points @ weights + intercept > 0."""
    accuracy: float
    """The perceptron's, on the same points."""


def embed(features: FloatArray, model_issue: BoolArray, seed: int) -> Embedding:
    """t-SNE of (rows, features), and a perceptron through it. Needs both classes."""
    from sklearn.linear_model import SGDClassifier  # slow to import, and needed once a year
    from sklearn.manifold import TSNE
    from threadpoolctl import threadpool_limits

    # t-SNE magnifies any difference, even that of the order in which threads add.
    with threadpool_limits(1):
        perplexity = min(PERPLEXITY, (len(features) - 1) / 3)
        mapping = TSNE(perplexity=perplexity, init="random", max_iter=ITERATIONS, random_state=seed)
        points = mapping.fit_transform(features).astype(float)
    centre, spread = points.mean(axis=0), points.std() or 1.0
    # A plain perceptron never settles on overlapping classes. The mean of its steps does.
    line = SGDClassifier(
        loss="perceptron",
        penalty=None,
        learning_rate="constant",
        eta0=1,
        average=True,
        max_iter=50,
        tol=None,
        random_state=seed,
    ).fit((points - centre) / spread, model_issue)
    weights = line.coef_[0] / spread
    intercept = float(line.intercept_[0] - centre @ weights)
    return Embedding(points, weights, intercept, float(np.mean((points @ weights + intercept > 0) == model_issue)))
