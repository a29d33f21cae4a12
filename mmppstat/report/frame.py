"""A frame that prints whole."""

import pandas as pd


class Table(pd.DataFrame):
    """pandas would hide the middle columns on a terminal. Anything derived is a plain frame."""

    def __repr__(self) -> str:
        return self.to_string(float_format=_short)


def _short(value: float) -> str:
    return f"{value:.3g}" if 0 < abs(value) < 0.1 else f"{value:.3f}"
