"""The faults from which a chaos run draws."""


def strike(episode):
    """Set one off. Those that last end with the round."""
    faults, random = episode.faults, episode.random
    kind = random.choice(["place", "place", "cancel", "amend", "read"])
    carry_out = random.random() < 0.7

    def forget():
        if orders := episode.sim.open_orders(episode.face):
            episode.forgotten.append(order := random.choice(orders))
            faults.forget(order)

    def reports(name, value):
        return lambda: setattr(faults, name, value)

    def skew():
        episode.skewed = True
        faults.skew(random.choice([-300, -120, 0, 120, 300]))

    def reorder():
        faults.release_reports(reverse=True)
        faults.hold_reports()

    weighted = [
        (4, lambda: faults.lose_reply(kind, carry_out=carry_out)),
        (4, lambda: faults.server_error(kind, carry_out=carry_out, status=random.choice([500, 502, 503, 504]))),
        (3, lambda: faults.html_page(kind, carry_out=carry_out, status=random.choice([200, 502]))),
        (2, lambda: faults.hold(kind, carry_out=carry_out)),
        (0.5, lambda: faults.throttle(kind)),
        (2, lambda: faults.fill_during(random.choice(["cancel", "amend"]), random.choice([None, "0.0004"]))),
        (1, reports("report_delay", 0.1)),
        (1, reports("report_jitter", 0.2)),
        (1, reports("duplicate_reports", True)),
        (2, reorder),
        (1, lambda: faults.cut(keep_down=carry_out)),
        (1, forget),
        (0.5, faults.go_silent),
        (0.5, skew),
        (0.5, faults.restart),
        (0.5, episode.session.wake),
        (1, lambda: faults.cross_book("BTC-EUR")),
        (1, faults.drop_book_updates),
        (0.5, faults.send_malformed),
        (0.5, faults.send_unknown),
        (0.1, faults.send_huge),
    ]
    weights, choices = zip(*weighted, strict=True)
    random.choices(choices, weights)[0]()
