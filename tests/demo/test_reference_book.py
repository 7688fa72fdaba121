import pandas as pd
import pytest

from benchmarks.books import run_book, table
from benchmarks.reference_book import desks_of, write_reference_book
from varsleuth.core.tree import Tree

SMALL = {"portfolios": 16, "factors": 30, "names": 6}


@pytest.mark.parametrize("portfolios", [4, 16, 200, 2000])
def test_the_tree_has_four_levels_and_the_size_asked_for(portfolios):
    tree = Tree.of(desks_of(portfolios))
    assert len(tree.nodes) == portfolios
    assert {leaf.count("/") for leaf in tree.leaves} == {3}


def test_a_shorter_book_is_the_end_of_a_longer_one_and_the_seed_changes_it(tmp_path):
    short, longer = (write_reference_book(tmp_path / str(days), days=days, **SMALL) for days in (30, 70))
    other = write_reference_book(tmp_path / "other", days=30, seed=1, **SMALL)
    for name in ("prices.parquet", "positions"):
        rows = [pd.read_parquet(book / name).to_numpy().tolist() for book in (short, longer, other)]
        assert rows[0] == rows[1][-len(rows[0]) :] != rows[2]
    with pytest.raises(FileExistsError):
        write_reference_book(short)


def test_it_runs_with_daily_trades_and_proxies(tmp_path):
    run_book(write_reference_book(tmp_path, days=30, **SMALL), only=["pnl"])
    pnl, positions = table(tmp_path, "pnl"), table(tmp_path, "positions")
    assert len(pnl) == 16 * 30
    assert (pnl.query("portfolio == 'Firm'")["unexplained_pnl"].abs() > 1).all()
    assert positions.groupby(["date", "portfolio"]).size().tolist() == [6] * (12 * 31)
    assert (positions.groupby(["portfolio", "instrument"])["quantity"].diff() != 0).mean() > 0.99
