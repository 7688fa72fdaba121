"""The kinds that `[methods.*]` may name."""

from varsleuth.book.settings.methods import MethodSettings
from varsleuth.measures.age_weighted import AgeWeighted
from varsleuth.measures.ewma import Ewma
from varsleuth.measures.filtered import Filtered
from varsleuth.measures.historical import Historical
from varsleuth.measures.normal import Normal

KINDS: dict[str, type[MethodSettings]] = {
    "historical": Historical,
    "age_weighted": AgeWeighted,
    "normal": Normal,
    "ewma": Ewma,
    "filtered": Filtered,
}
