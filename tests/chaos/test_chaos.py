import pytest

from tests.chaos.episode import Episode
from tests.support.conformance import VENUES


@pytest.mark.parametrize("venue", VENUES)
async def test_a_short_chaos_run(venue, home):
    episode = Episode(venue, 1, home)
    await episode.run(60)
    assert min(episode.tally[name] for name in ("faults", "fills")) > 5
