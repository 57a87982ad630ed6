from tests.support.basics import until
from tests.support.conformance import Rig


async def test_a_clock_that_is_a_second_fast_does_not_fail_the_login(sim):
    rig = Rig(sim, "ccxt:phemex")
    await rig.connect()
    rig.faults.skew(-1)
    rig.connector.start()
    await until(lambda: rig.heard.private or rig.heard.denied)
    await rig.connector.close()
    assert (rig.heard.private[0], rig.heard.denied, sum("user.auth" in each for each in rig.faults.frames)) == (
        True,
        [],
        1,
    )
