"""One reader for tables of time series, whoever saved them.

The steps: `containers` (bytes to rows), then `formats` for a known format or `tables` for any other (rows to
named columns), `timing` (which columns tell the time), `values` (which series there are, and what their
numbers mean) and `reading` (one series, held against what the file says of it). Each step says why it decided
as it did, or asks for an option.
"""

from peerwatt._series.options import Defaults, Quantity, SeriesOptions
from peerwatt._series.reader import DataFile, read_series
from peerwatt._series.series import Quality, Series
from peerwatt._series.values.catalog import TableSeries

__all__ = [
    "DataFile",
    "Defaults",
    "Quality",
    "Quantity",
    "Series",
    "SeriesOptions",
    "TableSeries",
    "read_series",
]
