"""A frame that prints whole."""

import pandas as pd


class Table(pd.DataFrame):
    """pandas would hide the middle columns on a terminal. Anything derived is a plain frame."""

    def __repr__(self) -> str:
        return self.to_string(float_format=_short)


def _short(value: float) -> str:
    return f"{value:.3f}" if value == 0 or abs(value) >= 0.01 else f"{value:.1e}"
