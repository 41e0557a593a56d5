"""The bands around the curves of scores."""

import numpy as np
import pandas as pd

from bqbench.analysis.bootstrap import Bootstrap, interval
from bqbench.analysis.scores import CELL, SCORED


def with_bands(scores: pd.DataFrame, bootstrap: Bootstrap) -> pd.DataFrame:
    """Scores at budgets, with the ends of their intervals in columns such as `error_lower`."""
    budgets, columns = scores["n"].to_numpy(), {}
    cells = scores.groupby(CELL, sort=False).indices
    for score in SCORED:
        ends = np.empty((2, len(scores)))
        for cell, rows in cells.items():
            ends[:, rows] = interval(bootstrap.draws(cell, score, budgets[rows].tolist()))
        columns[f"{score}_lower"], columns[f"{score}_upper"] = ends
    return scores.assign(**columns)
