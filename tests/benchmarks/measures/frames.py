"""What one book frame costs, beside the peers."""

from tests.benchmarks.rows import at_least, at_most, ratio
from tests.benchmarks.stage import PEERS, ROOT, Failed


def books(stage):
    if not (ROOT.parent / "shared/data/phemex").exists():
        raise Failed("it needs the Phemex recording in ../shared/data/phemex")
    found = stage.run("books", "phemex", PYTHONPATH=str(PEERS))
    ours = found["phemex"]
    return found, [
        *(
            at_least(f"Phemex frame: faster than {name}", cost / ours, limit, "×", f"{ours:.2f} against {cost:.2f} µs")
            for name, cost, limit in (("cryptofeed", found["cryptofeed"], 5), ("ccxt.pro", found["ccxt_pro"], 12))
        ),
        ratio("Phemex frame against decoding alone", ours, found["decoding"], 3, " µs"),
        ratio("Young OBI frame against Phemex", found["young"], ours, 2.5, " µs"),
    ]


def binance(stage):
    if not (ROOT.parent / "shared/data/binance").exists():
        raise Failed("it needs the Binance recording in ../shared/data/binance")
    found = stage.run("books", "binance", PYTHONPATH=str(PEERS)) | stage.run("catalogue")
    ours, peers = found["binance"], (("cryptofeed", "binance_cryptofeed", 5), ("ccxt.pro", "binance_ccxt_pro", 10))
    return found, [
        *(
            at_least(f"Binance frame: faster than {name}", cost / ours, limit, "×", f"{ours:.2f} against {cost:.2f} µs")
            for name, key, limit in peers
            for cost in [found[key]]
        ),
        ratio("Binance frame against decoding alone", ours, found["binance_decoding"], 3, " µs"),
        at_most("Binance's catalogue: longest stall", found["catalogue"], 16, " ms", f"{found['megabytes']:.0f} MB"),
        at_most("Binance's 5,000 levels a side: longest stall", found["snapshot"], 16, " ms"),
    ]


MEASURES = books, binance
