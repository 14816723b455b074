"""A file of earlier points, with what settles it where it is ambiguous."""

import attrs

from gsaflow.core.problem.schema import Schema
from gsaflow.store.warm import WarmStart
from gsaflow.tables.files import TableFile
from gsaflow.warmstart.sources import load_warm_start


@attrs.frozen
class CsvFile(TableFile):
    """A CSV file to warm-start from, or to tell. A plain path will do, unless it is ambiguous.

    Attributes:
        path: The file.
        decimal: "." or ",", where the numbers could be read either way.
        encoding: A codec's name, where the file's own can't be told.
    """

    def read(self, schema: Schema) -> WarmStart:
        """Its rows. A workbook is read too, from the sheet that has the problem's names."""
        return load_warm_start(self, schema)
