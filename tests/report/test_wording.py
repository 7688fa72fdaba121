import pytest

from varsleuth.report import wording


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (-1234567.5001, "−1,234,568"),
        (999.996, "1,000"),
        (12.5, "12.50"),
        (-0.00123, "−0.0012"),
        (-1e-12, "0"),
        (float("nan"), "–"),
        (None, "–"),
    ],
)
def test_amounts_keep_the_digits_that_matter(value, text):
    assert wording.amount(value) == text


def test_a_probability_is_never_shown_as_certain():
    assert [wording.chance(p) for p in (1.0, 0.996, 0.87, 0.004)] == ["over 99%", "over 99%", "87%", "under 1%"]


def test_a_loss_just_beyond_var_is_not_shown_as_equal_to_it():
    assert [wording.multiple(ratio) for ratio in (1.002, 1.04, 2.44)] == ["1.002×", "1.04×", "2.4×"]


def test_a_suggested_command_quotes_a_portfolios_name():
    assert wording.command("label", "A & $B") == "varsleuth label 'A & $B'"
