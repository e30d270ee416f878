"""The keys that say where a data file is, and how to read it."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainSerializer, WithJsonSchema

from simopt_cli.settings.fields import Number, Settings, Text, Texts, listed, setting


def is_in_memory(data: Any) -> bool:
    """An array, a Series or a data frame, from the Python API."""
    return hasattr(data, "shape")


# The observations of such data enter a cell's key by themselves.
_Data = Annotated[Any, PlainSerializer(lambda data: type(data).__name__ if is_in_memory(data) else data)]
_Codes = Annotated[
    list[str],
    BeforeValidator(lambda raw: ["" if code is None or code != code else str(code) for code in listed(raw)]),
    WithJsonSchema({}),
]


class TableSettings(Settings):
    data: _Data = setting(..., "A file: text, a workbook, JSON or Parquet.")
    sheet: Text | None = setting(None, "The name or position of a workbook's sheet.")
    totals: bool = setting(True, "Look for rows of totals, and leave them out.")
    delimiter: Literal["comma", "semicolon", "tab", "space", ",", ";", "|"] | None = setting(
        None, "Detected if left out."
    )
    decimal: Literal["point", "comma", ".", ","] | None = setting(None, "The decimal mark; detected if left out.")
    encoding: Text | None = setting(None, "Such as cp1251; Unicode and Western Windows text are detected.")


class FileSettings(TableSettings):
    data: _Data = setting(None, "A file (text, workbook, JSON or Parquet), or a list of observations.")
    column: Texts = setting([], "The column's name or position; several for a multivariate family.")
    missing: _Codes = setting([], 'Values that stand for none, such as [9999, ""]. Their rows are left out.')
    censored_at: Number | None = setting(None, "The measuring stopped at this value, so the true one is larger.")
    censored: Text | None = setting(None, "A column that marks the values which were cut short; or `column == value`.")
    batch_column: Text | None = setting(None, "Instead of `batch`: a new epoch starts where this column changes.")
    timestamps: bool = setting(False, "The column holds times of arrival; the gaps between them are the data.")
    time_unit: Literal["seconds", "minutes", "hours", "days"] | None = setting(
        None, "The unit of those gaps, or of durations such as 0:05:30."
    )
    time_format: Text | None = setting(None, "A strptime format; or unix, unix_milliseconds, spreadsheet or elapsed.")
    opening_hours: Any = setting(None, "Such as 09:00-17:00, or weekdays to hours. Closed time is no part of a gap.")
    day_column: Text | None = setting(None, "A gap counts only between rows that agree in this column.")
