"""The protocols that the demo exchange speaks."""

# Venue id: "module:class". Each is served under `/<venue id>`, unless it is `at_root`.
FACES: dict[str, str] = {
    "phemex": "terminal.sim.faces.phemex.face:PhemexFace",
    "citex": "terminal.sim.faces.citex:CitexFace",
}
