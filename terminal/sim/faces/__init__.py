"""The protocols that the demo exchange speaks."""

# Venue id: "module:class". Each is served under `/<venue id>`, unless it is `at_root`.
FACES: dict[str, str] = {
    "phemex": "terminal.sim.faces.phemex.face:PhemexFace",
    "young": "terminal.sim.faces.young.trader:TraderFace",
    "young-v4": "terminal.sim.faces.young.v4:V4Face",
    "young-v3": "terminal.sim.faces.young.v3:V3Face",
    "citex": "terminal.sim.faces.citex:CitexFace",
}
