import pytest

from varsleuth.book.settings import read_settings
from varsleuth.core.errors import BadInput
from varsleuth.inputs.checks.methods import method_problems

INPUTS = '\n[vectors]\nfiles = ["v.csv"]\npnl = "p.csv"\n'
PORTFOLIOS = ["Firm", "Firm/Feed", "Firm/Shares", "Firm/Shares/Tech [US]"]


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "varsleuth.toml").write_text(text + INPUTS)
        return read_settings(tmp_path / "varsleuth.toml")

    return read


def test_historical_is_always_there_and_takes_keys_without_a_kind(read):
    assert list(read("").methods) == ["historical"]
    assert read("[methods.historical]").fingerprint() == read("").fingerprint()
    methods = read('[methods.a]\nkind = "normal"\n[methods.historical]\nrank_offset = 1').methods
    assert (list(methods), methods["historical"].rank_offset) == (["historical", "a"], 1)


def test_a_kinds_own_keys_count_as_a_change_of_settings(read):
    assert len({read(f'[methods.a]\nkind = "ewma"\ndecay = {decay}').fingerprint() for decay in (0.9, 0.94)}) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[methods.historical]\nkind = "normal"', "line 2: methods.historical.kind: .* another name"),
        ('[methods.historical]\nportfolios = ["Firm"]', "line 2: .* covers every portfolio"),
        ("[methods.normal]", "line 1: methods.normal: kind is missing"),
        ('[methods.a]\nkind = "studentt"', 'Did you mean "student_t"'),
        (
            '[methods.a]\nkind = "ewma"\ndecai = 0.9',
            r'line 3: in \[methods.a\], unknown key "decai". Did you mean "dec',
        ),
        ('[methods.a]\nkind = "normal"\ndecay = 0.9', 'line 3: .* unknown key "decay"'),
        ('[methods.a]\nkind = "historical"\ncomponents = 3', 'line 3: .* unknown key "components"'),
        ('[methods.a]\nkind = "ewma"\ndecay = 94', "line 3: methods.a.decay: .* not 94"),
        ('[methods.a]\nkind = "kernel"\nmachine = "svm"', "line 3: .*svqr_lssvm"),
    ],
)
def test_a_bad_method_is_refused_by_line(read, text, message):
    with pytest.raises(BadInput, match=message):
        read(text)


@pytest.mark.parametrize(
    ("entry", "chosen"),
    [("Firm", PORTFOLIOS[:1]), ("Firm/Shares*", PORTFOLIOS[2:]), ("Firm/Shares/Tech [US]", PORTFOLIOS[3:])],
)
def test_portfolios_are_whole_paths_with_stars(read, entry, chosen):
    assert read(f'[methods.a]\nkind = "normal"\nportfolios = "{entry}"').methods["a"].chosen(PORTFOLIOS) == chosen


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[methods.a]\nkind = "normal"\nportfolios = ["Firm", "Firm/Shars"]', 'Did you mean "Firm/Shares"?'),
        ('[methods.a]\nkind = "normal"\nportfolios = ["feed"]', 'Did you mean "Firm/Feed"?'),
        ('[methods.a]\nkind = "monte_carlo"\nportfolios = ["Firm/Feed"]', "no positions to revalue"),
        ("[methods.historical]\nrank_offset = -3", "rank 0 among 250 scenarios"),
        ("[methods.historical]\ncomponent_confidence = 0.9", "0.9 is not among [risk] confidence"),
    ],
)
def test_a_method_that_does_not_fit_the_book_is_a_problem(read, text, message):
    (problem,) = method_problems(read(text), PORTFOLIOS, valued=PORTFOLIOS[3:])
    assert message in problem
