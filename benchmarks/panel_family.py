"""The other spatial panel models, beside spreg's fixed-effects fits and beside our main fit."""

import numpy as np
import panels
from harness import Report, best_time, run

# Each model's options, and what its data are drawn with.
LAG, SERIAL = {"spatial_lag": 0.3}, {"serial": 0.5}
MODELS = {
    "KKP effects": ({"effects": "kkp"}, {"effects": "kkp"}),
    "Fixed effects, two-way": ({"effects": "fixed", "time_effects": True}, {"effects": "fixed"}),
    "Pooled": ({"effects": "pooled"}, {"effects": "pooled"}),
    "Random effects, time dummies": ({"time_effects": True}, {}),
    "Random effects, serial correlation": ({"serial": True}, SERIAL),
    "Random effects, lag and error": ({"lag": True}, LAG),
    "Random effects, Durbin": ({"lag": True, "error": False, "durbin": True}, LAG | {"spatial_error": 0}),
    "Random effects, lag, error, serial": ({"lag": True, "serial": True}, LAG | SERIAL),
}


def spreg(report: Report) -> None:
    from spreg import ML_ErrorFE, ML_LagFE

    weights = panels.delaunay(2500)
    for peer, lag in ((ML_ErrorFE, False), (ML_LagFE, True)):
        data = panels.panel(weights, effects="fixed", spatial_error=0.5 * (not lag), spatial_lag=0.5 * lag)
        arguments = panels.for_spreg(data, weights)
        theirs = best_time(lambda peer=peer, arguments=arguments: peer(*arguments), patience=8)
        ours = seconds(data, weights, repeats=5, effects="fixed", lag=lag, error=not lag)
        report.faster(f"Delaunay, N = 2,500, against `spreg.{peer.__name__}`", ours, theirs)


def parts(report: Report) -> None:
    weights = panels.lattice(100_000)
    data = panels.panel(weights)
    main = seconds(data, weights)
    kept = data[np.random.default_rng(0).random(len(data)) > 0.05]
    report.ratio("Rook, N = 100,000: 5% of cells missing", seconds(kept, weights), main, "main fits")
    for name, (options, truth) in MODELS.items():
        ours = seconds(panels.panel(weights, **truth), weights, **options)
        report.ratio(f"Rook, N = 100,000: {name}", ours, main, "main fits")


def every_part(report: Report) -> None:
    weights = panels.lattice(100_000)
    main, data = seconds(panels.panel(weights), weights), panels.panel(weights, boxcox=True, **LAG, **SERIAL)
    ours = seconds(data, weights, lag=True, serial=True, durbin=True, time_effects=True, boxcox=True)
    report.ratio("Rook, N = 100,000: every part at once, with `bc()`", ours, main, "main fits")


def seconds(data, weights, repeats: int = 2, **options) -> float:
    return best_time(lambda: panels.fit(data, weights, **options), repeats, patience=6)


if __name__ == "__main__":
    run("The spatial panel family", spreg, parts, every_part)
