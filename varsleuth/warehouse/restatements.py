"""Which published figures a run moved."""

from collections.abc import Collection, Mapping

from varsleuth.warehouse import tables
from varsleuth.warehouse.store import Day, Warehouse, quoted
from varsleuth.warehouse.table import Table
from varsleuth.warehouse.tables import capital, credit
from varsleuth.warehouse.tables.sign_off import PNL_DAYS, VAR_BREACHES

TOLERANCE = 1e-9
"""A number has moved if it differs by more than this share of its size, and by more than this much."""

HISTORY = "_history"
WATCHED = [table for table in tables.TABLES if table.published]
_OPTIONAL = {table.name for table in (*capital.TABLES, *credit.TABLES)}
"""A setting turns these on and off. A row that comes or goes with it restates nothing, unless it is a limit breach."""

_BREACHES = 'FROM var_breaches WHERE "date" BETWEEN $since AND $until'
# The view `exceptions` has the clean ones. These are the rest: a reviewed exception that is gone, whose status is
# withdrawn with it, and an exception on actual P&L that came or went.
_REGISTER_MOVES = f"""
    INSERT INTO restatements
    SELECT $run_number, $run_id, $as_of, 'exception_register', "date", portfolio, 'confidence=' || confidence,
        figure, old_value, new_value
    FROM (
        SELECT "date", portfolio, confidence, 'status' AS figure, arg_max(status, step) AS old_value, NULL AS new_value
        FROM before_var_breaches ANTI JOIN ({_BREACHES}) USING ("date", portfolio, confidence)
        JOIN reviews USING ("date", portfolio) GROUP BY "date", portfolio, confidence
        UNION ALL
        SELECT "date", portfolio, confidence, 'on_actual', old.on_actual::VARCHAR, new.on_actual::VARCHAR
        FROM before_var_breaches AS old FULL JOIN ({_BREACHES}) AS new USING ("date", portfolio, confidence)
        WHERE coalesce(old.on_actual, false) <> coalesce(new.on_actual, false)
    )
"""


class Restatements:
    """Keeps the published figures aside that a run will make again, to compare them with the run's own.

    `since` has, for each table, the day from which its rows are made again. `until` is the last published day. The
    figures of `new_methods` were never published, so they restate nothing.
    """

    def __init__(
        self, warehouse: Warehouse, since: Mapping[Table, Day], until: Day, new_methods: Collection[str] = ()
    ) -> None:
        self._connection = warehouse.connection
        self._comparisons: list[tuple[str, dict[str, object]]] = []
        spans = {table: {"since": day.date(), "until": until.date()} for table, day in since.items()}
        for table in (table for table in WATCHED if table in spans):
            span: dict[str, object] = {**spans[table], **({"new": list(new_methods)} if "method" in table.key else {})}
            self._connection.execute(f"CREATE TEMP TABLE before_{table.name} AS {_standing(table)}", span)
            self._comparisons.append((_moves(table), span))
        # A warehouse from a release without the register has published nothing in it that could move.
        if VAR_BREACHES in spans and warehouse.last_known(PNL_DAYS) is not None:
            self._connection.execute(f"CREATE TEMP TABLE before_var_breaches AS {_BREACHES}", spans[VAR_BREACHES])
            self._comparisons.append((_REGISTER_MOVES, {**spans[VAR_BREACHES]}))

    def record(self, run_number: int, run_id: str, as_of: Day) -> int:
        """Append to `restatements`, and count the rows."""
        run = {"run_number": run_number, "run_id": run_id, "as_of": as_of.date()}
        return sum(self._connection.execute(sql, span | run).fetchall()[0][0] for sql, span in self._comparisons)


def _key(table: Table) -> list[str]:
    return [name for name in table.key if not (name == "as_of" and table.name.endswith(HISTORY))]


def _standing(table: Table) -> str:
    columns = quoted([*_key(table), *table.published])
    if not table.name.endswith(HISTORY):
        published_before = " AND NOT list_contains($new::VARCHAR[], method)" if "method" in table.key else ""
        return f"SELECT {columns} FROM {table.name} WHERE {table.known} BETWEEN $since AND $until{published_before}"
    # A row known after `since` may replace one known long before, so every key's latest row is compared.
    return (
        f"SELECT {columns} FROM {table.name} WHERE as_of <= $until AND $since::DATE IS NOT NULL "
        f"QUALIFY as_of = max(as_of) OVER (PARTITION BY {quoted(_key(table))})"
    )


def _moves(table: Table) -> str:
    key = _key(table)
    day = "date" if "date" in key else table.known
    value = {name: f'coalesce(new."{name}", old."{name}")' for name in key}
    rest = [f"'{name}=' || {value[name]}" for name in key if name not in (day, "portfolio")]
    detail = f"concat_ws(', ', {', '.join(rest)})" if rest else "''"
    types = {column.name: column.type for column in table.columns}
    figures = []
    for figure in table.published:
        old, new = f'old."{figure}"', f'new."{figure}"'
        moved = f"{old} IS DISTINCT FROM {new}"
        if types[figure] == "DOUBLE":
            moved += f" AND coalesce(abs({old} - {new}) > {TOLERANCE} * greatest(abs({old}), 1), true)"
        if table.name in _OPTIONAL and types[figure] == "BOOLEAN":
            moved = f"coalesce({old}, false) <> coalesce({new}, false)"
        elif table.name in _OPTIONAL:
            moved += f' AND old."{day}" = new."{day}"'
        figures.append(f"CASE WHEN {moved} THEN ['{figure}', {old}::VARCHAR, {new}::VARCHAR] END")
    same_key = " AND ".join(f'old."{name}" IS NOT DISTINCT FROM new."{name}"' for name in key)
    name = table.views[0].name if table.name.endswith(HISTORY) else table.name
    return f"""
        INSERT INTO restatements
        SELECT $run_number, $run_id, $as_of, '{name}', day, portfolio, detail, move[1], move[2], move[3]
        FROM (
            SELECT {value[day]} AS day, {value.get("portfolio", "NULL")} AS portfolio, {detail} AS detail,
                unnest([{", ".join(figures)}]) AS move
            FROM before_{table.name} AS old FULL JOIN ({_standing(table)}) AS new ON {same_key}
        )
        WHERE move IS NOT NULL
    """
