"""The kinds of classifier. A new one is a module here and a line in `KINDS`."""

from varsleuth.classification.classifiers.implied_rule import ImpliedRule
from varsleuth.classification.classifiers.knn import NearestNeighbours
from varsleuth.classification.classifiers.on_estimate import OnEstimate
from varsleuth.classification.classifiers.svm import SupportVectorMachine
from varsleuth.classification.model import Classifier

KINDS: dict[str, Classifier] = {
    kind.name: kind
    for kind in (
        OnEstimate("reconstruction", "Reconstruction"),
        OnEstimate("same_day", "Same-day"),
        SupportVectorMachine("svm", "SVM"),
        NearestNeighbours("knn", "Nearest neighbours"),
        ImpliedRule("implied", "Implied p-value"),
    )
}
"""In their order of precedence while there are no scores."""
