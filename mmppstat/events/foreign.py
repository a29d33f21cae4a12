"""Frames of polars and Arrow as those of pandas, with their time zones and categories."""

from typing import Any

import pandas as pd


def foreign_frame(native: Any) -> pd.DataFrame:
    """Column by column, since polars needs pyarrow to convert a whole frame."""
    import narwhals as nw

    if type(native).__name__ == "RecordBatch":
        import pyarrow as pa

        native = pa.Table.from_batches([native])
    frame: Any = nw.from_native(native)
    frame, columns = frame.collect() if isinstance(frame, nw.LazyFrame) else frame, {}
    for name, dtype in frame.schema.items():
        values = frame[name]
        if zone := getattr(dtype, "time_zone", None):
            instants = values.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
            columns[name] = pd.DatetimeIndex(instants, tz="UTC").tz_convert(zone).array
        elif dtype == nw.Enum:
            columns[name] = pd.Categorical(values.to_list(), list(dtype.categories))
        else:
            columns[name] = (
                values.cast(nw.String) if dtype == nw.Categorical else values
            ).to_numpy()
    return pd.DataFrame(columns)
