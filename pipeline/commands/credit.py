"""`varsleuth credit fit`, `score` and `merton`."""

import json
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from pipeline.commands.formats import (
    ColumnOption,
    DateOrderOption,
    DecimalOption,
    DelimiterOption,
    EncodingOption,
    SheetOption,
    format_options,
    naming_options,
)
from varsleuth.core.errors import BadInput, RunFailed, did_you_mean

credit = typer.Typer(
    help="Default probability, loss given default and exposure at default. No book is needed.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

FileArgument = Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, xlsx or Parquet file, one row a loan.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


@credit.command()
def fit(
    file: FileArgument,
    target: Annotated[str, _option("COLUMN", "A fraction such as the LGD, or a default flag.")],
    predictors: Annotated[str, _option("A,B", "Columns that are known before the outcome.")],
    date: Annotated[str | None, _option("COLUMN", "Test on later loans, and not on random ones.")] = None,
    save: Annotated[Path | None, _option("MODEL.json", "Where to save the chosen model.")] = None,
    as_json: JsonOption = False,
    weight: Annotated[str | None, _option("COLUMN", "Count each loan by this, such as its exposure.")] = None,
    borrower: Annotated[str | None, _option("COLUMN", "Keep each borrower's loans in one fold.")] = None,
    models: Annotated[str, _option("A,B", "Compare only these with the mean and the raw logit.")] = "",
    pick: Annotated[str | None, _option("MODEL", "Take this model, whichever scores best.")] = None,
    show_bins: Annotated[bool, typer.Option("--bins", help="Print each predictor's bins too.")] = False,
    cuts: Annotated[list[str] | None, _option("COLUMN=30,35", "Set a predictor's bins by hand. Repeatable.")] = None,
    special: Annotated[list[str] | None, _option("COLUMN=-999", "Give values bins of their own. Repeatable.")] = None,
    monotone: Annotated[str, _option("A,B", "Predictors whose bins must only rise or only fall.")] = "",
    categories: Annotated[str, _option("A,B", "Predictors whose numbers are codes.")] = "",
    allow: Annotated[str, _option("A,B", "Predictors that only look like outcomes.")] = "",
    event: Annotated[str | None, _option("WORD", "In a target of two words, the one for a default.")] = None,
    recoveries: Annotated[Path | None, _option("FILE", "Work out the target from facility,date,amount,cost.")] = None,
    discount_rate: Annotated[float, _option("PERCENT", "For the recoveries, a year.")] = 5.0,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Fixes the folds and the models' draws.")] = 0,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    delimiter: DelimiterOption = None,
    sheet: SheetOption = None,
    column: ColumnOption = None,
) -> None:
    """Compare the models on loans that they have not seen, and pick one. If none beats the mean, that is picked.

    From the columns limit, drawn and drawn_at_default it works out the targets ead_factor, signed_ead_factor and
    utilisation_change, and the predictors utilisation and undrawn.
    """
    from pipeline.commands import credit_output as output
    from varsleuth.credit import compare_models
    from varsleuth.credit.comparison import model_names
    from varsleuth.credit.targets import lowest_value
    from varsleuth.inputs.readers.loan_samples import Request, read_sample

    names = _listed(predictors)
    if not names:
        raise BadInput("--predictors needs at least one column, such as --predictors ltv,secured.")
    for option, given in (("--monotone", monotone), ("--categories", categories), ("--allow", allow)):
        _require_predictors(option, _listed(given), names)
    if not 0 <= discount_rate <= 100 or 0 < discount_rate < 0.2:
        raise BadInput(f"--discount-rate is in percent, such as 5 for 5%, and not {discount_rate:g}.")
    model_names([*_listed(models), *([pick] if pick else [])])
    _check_destination(save, file, recoveries)
    formats = format_options(
        date_order=date_order, decimal=decimal, encoding=encoding, delimiter=delimiter, sheet=sheet, column=column
    )
    request = Request(
        target,
        names,
        date,
        weight,
        borrower,
        _listed(categories),
        _listed(allow),
        event,
        recoveries,
        discount_rate / 100,
    )
    with output.progress() as show, _advising_options():
        show("reading", 0)
        sample = read_sample(file, request, formats)
        found = compare_models(
            sample.predictors,
            sample.target,
            dates=sample.extras.get("date"),
            borrowers=sample.extras.get("borrower"),
            weights=sample.extras.get("weight"),
            models=_listed(models),
            pick=pick,
            bins=_bins(sample.predictors, cuts or [], special or [], _listed(monotone)),
            lowest=lowest_value(target),
            seed=seed,
            progress=show,
        )
    if save:
        _save(found.model.to_json(), save)
    caveats = output.bins_caveat(found.model) if show_bins or cuts or special or monotone else []
    for note in [*sample.notes, *caveats, *([f"Saved the model in {save}."] if save else [])]:
        print(naming_options(note), file=sys.stderr)
    if as_json:
        print(json.dumps(output.as_json(found, sample), indent=2, allow_nan=False))
    else:
        output.print_comparison(found, sample, show_bins)


@credit.command()
def score(
    model: Annotated[Path, typer.Argument(metavar="MODEL.json", help="As saved by `credit fit --save`.")],
    file: FileArgument,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    delimiter: DelimiterOption = None,
    sheet: SheetOption = None,
    column: ColumnOption = None,
) -> None:
    """Print the file's rows as CSV, in order, each with the model's `prediction`."""
    from pipeline.commands import credit_output as output
    from varsleuth.credit import CreditModel
    from varsleuth.inputs.readers.loan_samples import file_notes, read_predictors
    from varsleuth.inputs.readers.loans import LoanTable
    from varsleuth.inputs.sheets.reading import Source

    try:
        saved = CreditModel.from_json(model.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise BadInput(f"{model}: cannot be read: {error.strerror}.") from None
    except ValueError as error:
        raise BadInput(f"{model}: {error}. Give a file that `credit fit --save` wrote, and then the loans.") from None
    formats = format_options(
        date_order=date_order, decimal=decimal, encoding=encoding, delimiter=delimiter, sheet=sheet, column=column
    )
    with output.progress() as show, _advising_options():
        show("reading", 0)
        loans = LoanTable.open(Source.of(file, formats, None), expected=list(saved.predictors))
        predictors = read_predictors(loans, saved.predictors)
        loans.source.raise_problems()
        show("scoring", 0.5)
        rows = loans.as_written().rename(columns={"prediction": "earlier_prediction"})
        rows["prediction"] = saved.predict(predictors)
    for note in [*file_notes(loans.source), *output.surprises(saved, predictors)]:
        print(note, file=sys.stderr)
    rows.to_csv(sys.stdout, index=False, lineterminator="\n")


@credit.command()
def merton(
    equity: Annotated[float, _option("AMOUNT", "The market value of all shares.")],
    volatility: Annotated[float, _option("PERCENT", "The shares' yearly volatility, such as 40.")],
    debt: Annotated[float, _option("AMOUNT", "Often the short debt and half the long.")],
    rate: Annotated[float, _option("PERCENT", "The risk-free rate, continuously compounded.")],
    years: Annotated[float, _option("N", "When the debt falls due.")] = 1.0,
    drift: Annotated[float | None, _option("PERCENT", "The assets' growth, in place of the rate.")] = None,
    as_json: JsonOption = False,
) -> None:
    """A firm's assets, distance to default and default probability, by Merton's model."""
    given = {"equity": equity, "volatility": volatility, "debt": debt, "years": years}
    problems = [
        f"--{name} must be above 0, not {value:g}." for name, value in given.items() if not 0 < value < math.inf
    ]
    if 0 < volatility < 2:
        problems.append(f"--volatility is in percent. Write {100 * volatility:g} for {volatility:.0%}.")
    for name, value in (("rate", rate), ("drift", drift or 0.0)):
        if not -100 <= value <= 100:
            problems.append(f"--{name} is in percent, from -100 to 100, and not {value:g}.")
    if problems:
        raise BadInput(*problems)
    if 0 < abs(rate) < 0.2:
        print(f"--rate is in percent, so this is {rate:g}%. Write {100 * rate:g} for {rate:.1%}.", file=sys.stderr)

    from varsleuth.credit import solve_merton

    firm = solve_merton(equity, volatility / 100, debt, rate / 100, years, None if drift is None else drift / 100)
    figures = {name: float(getattr(firm, name)) for name in ("assets", "asset_volatility", "distance", "pd", "spread")}
    if not all(map(math.isfinite, figures.values())):
        raise BadInput("No firm fits these figures. Are equity and debt in the same units, and the rates in percent?")
    if as_json:
        print(json.dumps(figures, indent=2))
        return
    print(f"Assets               {firm.assets:,.{2 if firm.assets >= 1000 else 4}f}")
    print(f"Asset volatility     {firm.asset_volatility:.2%}")
    print(f"Distance to default  {firm.distance:.4f}")
    print(f"Default probability  {firm.pd:.4%} in {years:g} year{'' if years == 1 else 's'}")
    print(f"Implied spread       {1e4 * firm.spread:,.2f} basis points")
    basis = "is risk-neutral" if drift is None else "rests on the drift and on normal returns"
    print(f"The probability {basis}. Use it to rank firms, and not as a frequency of default.")


def _listed(text: str) -> list[str]:
    return list(dict.fromkeys(name.strip() for name in text.split(",") if name.strip()))


def _require_predictors(option: str, given: list[str], predictors: list[str]) -> None:
    for name in given:
        if name not in predictors:
            raise BadInput(f'{option}: "{name}" is not among --predictors.{did_you_mean(name, predictors)}')


def _bins(predictors: Any, cuts: list[str], special: list[str], monotone: list[str]) -> Any:
    from varsleuth.credit import WeightOfEvidence
    from varsleuth.credit.predictors import is_text

    def by_predictor(option: str, pairs: list[str]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, _, values in (pair.partition("=") for pair in pairs):
            _require_predictors(option, [name], list(predictors))
            if option == "--cuts" and is_text(predictors[name]):
                found[name] = [group.split("+") for group in _listed(values)]
                continue
            try:
                found[name] = [float(value) for value in values.split(",")]
            except ValueError:
                found[name] = [math.nan]
            if is_text(predictors[name]) or not all(map(math.isfinite, found[name])):
                raise BadInput(f'{option} takes a column of numbers and some values, such as {option} "ltv=0.6,0.8".')
        return found

    if texts := [name for name in monotone if is_text(predictors[name])]:
        raise BadInput(f'--monotone: "{texts[0]}" holds text, which has no order.')
    return WeightOfEvidence(
        cuts=by_predictor("--cuts", cuts), special=by_predictor("--special", special), monotone=monotone
    )


def _check_destination(save: Path | None, *inputs: Path | None) -> None:
    """Before the work, and so that a slip cannot put a model in the place of the loans."""
    if save is None:
        return
    if save.is_dir() or not save.absolute().parent.is_dir():
        raise BadInput(f"--save {save}: give a file's name in a folder that exists.")
    is_input = save.resolve() in {path.resolve() for path in inputs if path}
    if is_input or (save.exists() and save.stat().st_size and save.suffix.lower() != ".json"):
        raise BadInput(f"--save {save}: this file would be lost. Give another name, such as model.json.")


def _save(text: str, path: Path) -> None:
    draft = path.with_name(f".{path.name}.new")
    try:
        draft.write_text(text + "\n", encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise RunFailed(f"{path}: cannot be written ({error.strerror}). Give --save another place.") from None


@contextmanager
def _advising_options() -> Iterator[None]:
    try:
        yield
    except BadInput as error:
        raise BadInput(*map(naming_options, error.problems)) from None
