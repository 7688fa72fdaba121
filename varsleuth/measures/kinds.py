"""The kinds that `[methods.*]` may name."""

from varsleuth.measures.age_weighted import AgeWeighted
from varsleuth.measures.ewma import Ewma
from varsleuth.measures.filtered import Filtered
from varsleuth.measures.historical import Historical
from varsleuth.measures.kernel.volatility import KernelMethod
from varsleuth.measures.monte_carlo import MonteCarlo
from varsleuth.measures.normal import Normal
from varsleuth.measures.settings import MethodSettings
from varsleuth.measures.student_t import StudentT

KINDS: dict[str, type[MethodSettings]] = {
    "historical": Historical,
    "age_weighted": AgeWeighted,
    "normal": Normal,
    "student_t": StudentT,
    "ewma": Ewma,
    "filtered": Filtered,
    "monte_carlo": MonteCarlo,
    "kernel": KernelMethod,
}
