"""The cost of one attribution beside scikit-learn's `lars_path`: `python -m benchmarks.attribution`."""

import warnings
from time import process_time

from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path
from threadpoolctl import threadpool_limits

from varsleuth.attribution.lasso import Regression, attribute_each
from varsleuth.core.seeds import seeded

DAYS = 250
FITS_BY_WIDTH = {4: 1000, 12: 1000, 50: 400, 500: 10, 2000: 2}


def milliseconds(components: int, fits: int) -> tuple[float, float]:
    """For one fit of a long-short book on one market factor: varsleuth's time, and scikit-learn's."""
    draws = seeded(0, "attribution", components)
    returns = draws.normal(size=(fits, 1, DAYS)) + draws.normal(size=(fits, components, DAYS))
    books = returns * draws.normal(size=(fits, components, 1))
    start = process_time()
    list(attribute_each(Regression.of(book, book.sum(axis=0)) for book in books))
    middle = process_time()
    for book in books:
        centred = book.T - book.mean(axis=1)
        lars_path(centred, centred.sum(axis=1), Gram="auto", method="lasso", max_iter=10_000)
    return 1000 * (middle - start) / fits, 1000 * (process_time() - middle) / fits


def main() -> None:
    warnings.simplefilter("ignore", ConvergenceWarning)  # lars_path's, near a perfect fit
    print("| Components | varsleuth, ms | `lars_path`, ms | Ratio |\n|---|---|---|---|")
    with threadpool_limits(1):
        for components, fits in FITS_BY_WIDTH.items():
            own, theirs = milliseconds(components, fits)
            print(f"| {components:,} | {own:.2f} | {theirs:.2f} | {theirs / own:.1f} |")


if __name__ == "__main__":
    main()
