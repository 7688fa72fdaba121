"""The record of runs, which outlives every recomputation."""

from varsleuth.warehouse.table import Column, Table

RUN_ID = Column("run_id", "VARCHAR", "The Dagster run.")
RUN_NUMBER = Column("run_number", "INTEGER", "1 for the first run that was published, and so on.")

RUNS = Table(
    "runs",
    "Every run that was published.",
    (
        RUN_NUMBER,
        RUN_ID,
        Column("started_at", "TIMESTAMP", "When the run started, in UTC."),
        Column("first_as_of", "DATE", "The book's first as_of: the trading day before its first P&L."),
        Column("first_day", "DATE", "The first day that any stage computed. run_stages has each stage's."),
        Column("last_day", "DATE", "The last day in the warehouse after the run."),
        Column("reason", "VARCHAR", "What was new or had changed."),
        Column("version", "VARCHAR", "The release of varsleuth."),
        Column("settings", "VARCHAR", "All settings, defaults included, as JSON."),
        Column("fingerprint", "VARCHAR", "A hash of the release and of the settings that can move a figure."),
    ),
    key=("run_number",),
    known="last_day",
)

RUN_STAGES = Table(
    "run_stages",
    "What each stage of each run computed, and why.",
    (
        RUN_NUMBER,
        RUN_ID,
        Column("as_of", "DATE", "The run's last day."),
        Column("stage", "VARCHAR", "The stage, which is also the Dagster asset's key."),
        Column("version", "INTEGER", "The version of its code, which is also the asset's code_version."),
        Column("tables", "VARCHAR[]", "The tables that it writes."),
        Column("first_day", "DATE", "The first day that it computed. Null if the run left the stage out."),
        Column("reason", "VARCHAR", "Why it started there."),
    ),
    key=("run_number", "stage"),
    known="as_of",
)

RUN_INPUTS = Table(
    "run_inputs",
    "The input files of each run.",
    (
        RUN_NUMBER,
        RUN_ID,
        Column("as_of", "DATE", "The run's last day."),
        Column("file", "VARCHAR", "The file's path within the book, or yahoo for the prices fetched."),
        Column("sha256", "VARCHAR", "The SHA-256 of its bytes."),
    ),
    key=("run_number", "file"),
    known="as_of",
)

RESTATEMENTS = Table(
    "restatements",
    "Each published figure or verdict that a later run moved, added or withdrew.",
    (
        RUN_NUMBER,
        RUN_ID,
        Column("as_of", "DATE", "The last day of the run that moved it."),
        Column("table_name", "VARCHAR", "The table that holds the figure."),
        Column("date", "DATE", "The figure's date; its as_of in a table with no date."),
        Column("portfolio", "VARCHAR", "The figure's portfolio."),
        Column("detail", "VARCHAR", "The rest of its key, such as method=historical, confidence=0.99."),
        Column("figure", "VARCHAR", "The column that moved."),
        Column("old_value", "VARCHAR", "What was published. Null if nothing was."),
        Column("new_value", "VARCHAR", "What stands after the run. Null if it was withdrawn."),
    ),
    key=("run_number", "table_name", "date", "portfolio", "detail", "figure"),
    known="as_of",
)

INPUT_DIGESTS = Table(
    "input_digests",
    "A hash of each day's inputs as the last run saw them. The next run starts at the first that differs.",
    (
        Column("kind", "VARCHAR", "The kind of input, such as prices."),
        Column("date", "DATE", "The first trading day that the inputs can affect."),
        Column("digest", "BIGINT", "The hash."),
    ),
    key=("kind", "date"),
    known="date",
)

LOGS = (RUNS, RUN_STAGES, RUN_INPUTS, RESTATEMENTS)
TABLES = (*LOGS, INPUT_DIGESTS)
