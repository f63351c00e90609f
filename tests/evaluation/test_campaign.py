"""A short campaign. docs/faults.md has the long one, in which a few runs are over 5 %."""

import pytest

from benchmarks.accuracy.campaign.runs import NO_MISHAP
from benchmarks.accuracy.campaign.summary import outcomes, summarise


@pytest.mark.exhaustive
def test_the_gauge_is_seldom_confidently_wrong_and_seldom_unsure(data):
    found = list(outcomes(data, range(2000, 2080), ("lfp", "nca")))
    assert summarise(found).mean.confidently_wrong < 0.005
    for is_flat, widest_pp in ((True, 20), (False, 10)):
        sound = summarise([each for each in found if each.mishap == NO_MISHAP and each.is_flat == is_flat]).mean
        assert sound.flagged < 0.02
        assert sound.band_pp < widest_pp
