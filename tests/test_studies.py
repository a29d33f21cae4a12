"""The quick version of each simulation study."""

import joblib
import pytest

from studies import frequentist


@pytest.mark.parametrize("study", frequentist.STUDIES.values())
def test_the_findings_hold(study):
    with joblib.parallel_config(n_jobs=2):
        findings = list(study(True))
    assert findings
    assert [found for found in findings if not found.holds] == []
