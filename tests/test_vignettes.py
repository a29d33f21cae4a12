"""Each vignette runs, and shows what its text says."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "vignettes"
SHOWS = {
    "getting_started": "and 2 by BIC",
    "deep_earthquakes": "500 simulated events",
    "declustering": "kept or removed rightly",
    "hawkes": "Forecast of events in sell",
    "coal_cox": "Forecast of events from 1963 to 1973",
    "subjects": "has a frailty",
    "logs": "Alert at 14:00",
    "earthquake_forecast": "Of 10 counts",
    "from_sslib": "ETAS Results",
}


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.py")), ids=lambda path: path.stem)
def test_vignette(path, tmp_path):
    environment = os.environ | {"DATA": "", "MPLBACKEND": "Agg"}
    options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, path], **options)
    assert done.returncode == 0, done.stderr
    assert SHOWS[path.stem] in done.stdout
