"""What a period's report says first, in sentences."""

from collections import Counter

from varsleuth.report import narrative
from varsleuth.report.mends import Mend
from varsleuth.report.period_record import Account, PeriodRecord
from varsleuth.report.profiles import OUT_OF_DATE
from varsleuth.report.wording import count, level, listing, long_date, money, sentence_case, some, words

ROOTS_TOLD = 3
_DOUBTS = {
    "engine_mismatch": "the engine's files did not fit together",
    "value_mismatch": "a holding was not valued as the positions say",
    "stale_positions": "positions were overdue",
}


def findings(record: PeriodRecord, best_mends: list[Mend]) -> list[tuple[str, str]]:
    """Each subject with its sentences. One with nothing to say is left out."""
    found = [(account.portfolio, _result(record, account)) for account in record.roots[:ROOTS_TOLD]]
    found += [
        ("All portfolios", _all_portfolios(record)),
        ("Tests", _tests(record)),
        ("Market moves", _market_moves(record)),
        ("Causes", _causes(record)),
        ("Best fix", best_mends[0].sentence if best_mends else ""),
        ("Limits", _limits(record)),
        ("Sign-off", _sign_off(record)),
        ("Data", _data(record)),
    ]
    return [(subject, text) for subject, text in found if text]


def _result(record: PeriodRecord, account: Account) -> str:
    confidence, verdicts = record.end.level, account.verdicts
    parts = [count(verdicts[name], words(name)) for name in ("market_move", "model_issue") if verdicts[name]]
    if verdicts[None]:
        parts.append(f"{verdicts[None]:,} with no verdict")
    sentences = [
        f"{count(account.on_clean, 'exception')} on clean P&L at {level(confidence)} in "
        f"{count(account.tested_days, 'day')}, against {account.tested_days * (1 - confidence):.1f} expected"
        f"{': ' + listing(parts) if parts else ''}."
    ]
    if account.on_actual is not None:
        alone = f", {verdicts['trading']:,} of them on actual P&L alone" if verdicts["trading"] else ""
        sentences.append(f"On actual P&L it had {account.on_actual:,}{alone}.")
    if account.missing_days:
        sentences.append(f"It had no VaR or no P&L on {count(account.missing_days, 'day')}, which the zone counts too.")
    return " ".join([*sentences, _zone(account)]).strip()


def _zone(account: Account) -> str:
    after, was = account.after, account.before["traffic_light"] if account.before else None
    if after is None:
        return ""
    if after["traffic_light"] == "too few days":
        return "It has too few days for a zone."
    now = after["traffic_light"]
    change = (
        f"is {now}" if was in (None, "too few days") else f"stayed {now}" if was == now else f"went from {was} to {now}"
    )
    text = (
        f"Its zone {change}, with {count(int(after['traffic_light_exceptions']), 'exception')} in the last "
        f"{count(int(after['traffic_light_days']), 'day')}."
    )
    if account.net and account.has_disregarded:
        text += f" Without the disregarded ones it is {account.net[0]}, with {account.net[1]:,}."
    return text


def _all_portfolios(record: PeriodRecord) -> str:
    if len(record.accounts) < 2:
        return ""
    entries = record.register.entries
    zones = Counter(account.after["traffic_light"] for account in record.accounts if account.after)
    ended = [f"{zones[zone]:,} {zone}" for zone in ("red", "amber", "green") if zones[zone]]
    text = f"The {len(record.accounts):,} portfolios had {count(len(entries), 'exception')}"
    if entries:
        text += f" on {count(len({entry['date'] for entry in entries}), 'day')}"
    text += (
        ", counting a parent's apart from its children's."
        if any(a.is_parent for a in record.accounts) and entries
        else "."
    )
    return f"{text} At the end, the zones were {listing(ended)}." if ended else text


def _tests(record: PeriodRecord) -> str:
    results = {
        test: {a.portfolio: a.tests[test] for a in record.accounts if test in a.tests}
        for test in ("overall", "frtb_desk", "pla")
    }
    sentences = []
    if overall := [row for row in results["overall"].values() if row["result"] in ("pass", "fail", OUT_OF_DATE)]:
        failed, day = sum(row["result"] == "fail" for row in overall), max(row["as_of"] for row in overall)
        when = "" if day == record.days[-1] else f"On {long_date(day)}, when it was last run, "
        outcome = f"in {failed or 'none'} of {len(overall):,} portfolios"
        if len(overall) == 1:
            outcome = f"of {overall[0]['portfolio']}"
        verb = "rejected" if failed or len(overall) > 1 else "did not reject"
        sentences.append(sentence_case(f"{when}the overall test {verb} the model {outcome}."))
        if outdated := sum(row["result"] == OUT_OF_DATE for row in overall):
            sentences.append(f"Exceptions since then have put {count(outdated, 'pass', 'passes')} out of date.")
    if over := [name for name, row in results["frtb_desk"].items() if row["result"] == "fail"]:
        sentences.append(f"{some(over)} had more exceptions than FRTB allows a desk.")
    if red := [name for name, row in results["pla"].items() if row["result"] == "red"]:
        sentences.append(f"The P&L attribution test is red for {some(red)}.")
    return " ".join(sentences)


def _market_moves(record: PeriodRecord) -> str:
    moves = [case for case in record.cases.values() if case.top["verdict"] == "market_move"]
    sentences = []
    if flawed := sum(case.hides_a_flaw for case in moves):
        sentences.append(
            f"In {flawed:,} of the {count(len(moves), 'market move')} the model also missed a material loss."
        )
    many = {case.portfolio for case in moves if narrative.are_too_many(case.market_moves, record.end.level)}
    if many:
        sentences.append(
            f"{count(len(many), 'portfolio')} had enough market moves within a year to leave the green zone. "
            "A VaR that is simply too low shows as too many market moves."
        )
    return " ".join(sentences)


def _causes(record: PeriodRecord) -> str:
    if not record.causes:
        return ""
    worst = record.causes[0]
    cost = money(-worst.pnl, record.end.book.settings.currency)
    return (
        f"The costliest known flaw was {worst.title.lower()}, which cost {cost} "
        f"on {count(worst.model_issues + worst.market_moves, 'exception')} in {some(worst.portfolios)}."
    )


def _limits(record: PeriodRecord) -> str:
    sentences = []
    if closes := {row["as_of"] for breaches in record.limit_breaches.values() for row in breaches}:
        sentences.append(
            f"A limit was breached at {count(len(closes), 'close')}, by {some(sorted(record.limit_breaches))}."
        )
    elif record.end.limits:
        sentences.append("No limit was breached.")
    if gone := record.withdrawn_breaches:
        sentences.append(
            f"A later change to a limit or to the figures withdrew {count(len(gone), 'breach', 'breaches')} "
            f"by {some(sorted({row['portfolio'] for row in gone}))}."
        )
    return " ".join(sentences)


def _sign_off(record: PeriodRecord) -> str:
    register = record.register
    sentences = []
    if register.entries and not register.in_use:
        sentences.append("No exception in the register has been reviewed yet.")
    elif register.entries:
        statuses = listing([f"{times:,} {status}" for status, times in register.statuses.items()])
        sentences.append(f"The register holds {count(len(register.entries), 'exception')}: {statuses}.")
    disregarded = sum(entry["disregarded"] for entry in register.entries)
    if disregarded > register.statuses.get("disregarded", 0):
        sentences.append(f"With those that have had a step since, {count(disregarded, 'is', 'are')} disregarded.")
    if withdrawn := sum(bool(one.status) for one in record.corrections):
        sentences.append(f"A correction withdrew {count(withdrawn, 'exception')} that had been reviewed.")
    return " ".join(sentences)


def _data(record: PeriodRecord) -> str:
    issues = (
        count(len(record.data_issues), "data issue was", "data issues were")
        if record.data_issues
        else "No data issue was"
    )
    sentences = [f"At {count(closes, 'close')}, {_DOUBTS[kind]}." for kind, closes in record.closes_in_doubt.items()]
    sentences.append(f"{issues} recorded.")
    if doubted := sum(bool(narrative.warning(case)) for case in record.cases.values()):
        sentences.append(f"{count(doubted, 'exception carries', 'exceptions carry')} a warning about the data.")
    moved = sum(row["moves"] for run in record.restatements for row in run)
    sentences.append(
        f"{count(moved, 'published figure was', 'published figures were')} restated."
        if moved
        else "No published figure was restated."
    )
    return " ".join(sentences)
