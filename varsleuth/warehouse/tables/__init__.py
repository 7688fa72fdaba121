"""Every table that the stages write, one module a subject. Each module lists its own in `TABLES`."""

import importlib
import pkgutil

from varsleuth.warehouse.table import Table

# `record` holds what the run itself writes, which is never rewound. `book` comes first, for the tables page.
_SUBJECTS = ["book", *sorted({module.name for module in pkgutil.iter_modules(__path__)} - {"book", "record"})]

TABLES: tuple[Table, ...] = tuple(
    table for subject in _SUBJECTS for table in importlib.import_module(f"{__name__}.{subject}").TABLES
)
