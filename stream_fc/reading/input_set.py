"""The sources of one run: read once for their rows, and looked at again to explain a few."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

import numpy as np
import polars as pl

from stream_fc.errors import InputError
from stream_fc.options import InputOptions
from stream_fc.parsing.cells import as_text
from stream_fc.parsing.column_names import is_unnamed, listed
from stream_fc.parsing.time_formats import UNREADABLE
from stream_fc.reading.formats.base import NoRowsError, RawRows
from stream_fc.reading.formats.detect import open_table
from stream_fc.reading.formats.input_file import InputFile
from stream_fc.reading.inference.columns import Columns
from stream_fc.reading.inference.spacing import Integers
from stream_fc.reading.ingest import POSITION_BITS, Ingest
from stream_fc.reading.read_summary import ReadSummary
from stream_fc.reading.table_schema import TableSchema, infer_schema

Progress = Callable[[str, float | None], None]
POSITION_MASK = (1 << POSITION_BITS) - 1
ORIGIN = "\0origin"


class InputSet:
    """Reads every source. `options` gains the columns, and what the first source shows."""

    def __init__(
        self,
        sources: Sequence[InputFile | pl.DataFrame],
        options: InputOptions,
        progress: Progress,
        cleanup: ExitStack,
    ) -> None:
        self.names = [each.name if isinstance(each, InputFile) else "frame" for each in sources]
        self.ingest = cleanup.enter_context(closing(Ingest()))
        self.reading = ReadSummary()
        self.options = options
        self.grain = "day"
        self.has_unused_columns = False
        self.columns: dict[int, Columns] = {}
        self._sources, self._given = sources, options
        earlier = None
        for index in range(len(sources)):
            with self._naming(index) as scope:
                try:
                    schema = infer_schema(
                        open_table(sources[index], options, scope), options, earlier
                    )
                except NoRowsError:
                    if earlier is None and index == len(sources) - 1:
                        raise
                    self.reading.notes.append(f"{self.names[index]} has no rows")
                    continue
                self._read(schema, index, earlier, progress)
                earlier = schema
        if not self.ingest.has_values:
            raise InputError(self._why_no_values())
        self.reading.annotated = list(self.ingest.annotated.values())
        self.reading.warn(self.ingest.missing_codes.warnings())

    def _why_no_values(self) -> str:
        if not self.ingest.rejects.height:
            value = f" in {listed(self.options.value, 8)}" if self.options.value else ""
            return f"{self.names[0]}: every value{value} is missing; choose a column with --value"
        source, position, reason, _ = self.ingest.rejects[0].row(0)
        cure = "; name its spelling with --time-format" if reason.endswith(UNREADABLE) else ""
        return f"{source}: no row can be used; at line {position}, {reason}{cure}"

    @contextmanager
    def _naming(self, index: int) -> Iterator[ExitStack]:
        try:
            with ExitStack() as scope:
                yield scope
        except InputError as error:
            raise InputError(f"{self.names[index]}: {error}") from None

    def _read(
        self, schema: TableSchema, index: int, earlier: TableSchema | None, progress: Progress
    ) -> None:
        if earlier is None:
            self._adopt(schema)
        elif (schema.grain == "step") != (earlier.grain == "step"):
            raise InputError("numbered periods and dates cannot be mixed in one run")
        elif bool(schema.columns.value) != bool(earlier.columns.value):
            raise InputError("some of the files have values and some do not; see --value")
        if len(schema.labels) > 1 and not schema.columns.key:
            schema.table.facts.layout = "one column a series"
        self.columns[index] = schema.columns
        self.has_unused_columns |= bool(schema.unused)
        self.reading.files.append(schema.table.facts)
        self.reading.warn([*schema.table.facts.warnings, *schema.warnings])
        unused = self.reading.unused_columns + [n for n in schema.unused if not is_unnamed(n)]
        self.reading.unused_columns = list(dict.fromkeys(unused))

        def report_progress(done: float) -> None:
            progress("Reading", (index + done) / len(self._sources))

        self.ingest.read(schema, index, self.options.timezone, report_progress)
        if line := schema.table.facts.next_table:
            left_out = (
                f"another table starts at {self.names[index]}:{line}, and was left out with all "
                "below it; to read it, save it as a file of its own"
            )
            self.reading.warn([left_out])

    def _adopt(self, schema: TableSchema) -> None:
        self.grain = schema.grain
        chosen = {"time": schema.columns.time, "value": schema.labels, "key": schema.columns.key}
        for option, names in chosen.items():
            if names and option not in (schema.table.implied or ()):
                self.infer(option, names, listed(names, 8))
        if schema.grain == "week":
            self.infer("week", schema.style.week)
        if schema.timezone not in (None, "UTC"):
            self.infer("timezone", schema.timezone)
        if not schema.columns.value:
            self.infer("aggregate", "count")

    def infer(self, option: str, value: object, shown: str | None = None) -> None:
        """Set an option that was not given, and record that it was inferred."""
        if not getattr(self.options, option):
            self.options = self.options.model_copy(update={option: value})
            self.reading.inferred[option] = shown or str(value)

    def _find(self, origins: Integers) -> Iterator[tuple[int, RawRows, Integers]]:
        """The chunks that hold these origins: the source's index, the chunk and the rows."""
        for index in np.unique(origins >> POSITION_BITS).tolist():
            wanted = np.unique(origins[origins >> POSITION_BITS == index] & POSITION_MASK)
            with self._naming(index) as scope:
                for chunk in open_table(self._sources[index], self._given, scope).chunks():
                    _, rows, _ = np.intersect1d(chunk.positions, wanted, return_indices=True)
                    if len(rows):
                        yield index, chunk, rows
                        if chunk.positions[rows[-1]] == wanted[-1]:
                            break

    def unused_cells(self, origins: Integers) -> pl.DataFrame:
        """The cells of these rows that were not used, as text, with the row's `ORIGIN`."""
        parts = []
        for index, chunk, rows in self._find(origins):
            cells = chunk.fields[rows].drop(self.columns[index].used, strict=False)
            origin = pl.Series(ORIGIN, chunk.positions[rows] + (index << POSITION_BITS))
            parts.append(pl.DataFrame([origin, *map(as_text, cells)]))
        return pl.concat(parts, how="diagonal")

    def reject(self, origins: Integers, reason: str) -> None:
        for index, chunk, rows in self._find(origins):
            rejected = {"position": chunk.positions[rows], "reason": reason, "raw": chunk.raw(rows)}
            self.ingest.reject(self.names[index], pl.DataFrame(rejected))

    def place(self, origin: int) -> str:
        return f"{self.names[origin >> POSITION_BITS]}:{origin & POSITION_MASK}"
