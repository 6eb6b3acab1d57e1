"""One reader for tables of time series, whoever saved them.

The steps: `sheet` (bytes to rows), `table` (rows to named columns), `wide` (a row a day to a row a value),
`clock` (which columns tell the time), `catalog` (which series there are), `numbers`, `meaning`, `zones`,
`intervals` and `counters`. Each step says why it decided as it did, or asks for an option.
"""

from peerwatt._series.options import Defaults, Quantity, SeriesOptions
from peerwatt._series.reader import DataFile, read_series
from peerwatt._series.series import Series

__all__ = ["DataFile", "Defaults", "Quantity", "Series", "SeriesOptions", "read_series"]
