"""The random-effects spatial-error fit beside spreg and the CHOLMOD yardstick.

Name cases to run only those: `python benchmarks/main_fit.py spreg`.
"""

import panels
from harness import Report, best_time, in_fresh_process, peak_memory, run


def yardstick(weights) -> tuple[float, float]:
    from yardstick import factorisation_times

    return factorisation_times(weights, panels.PERIODS, panels.PHI, panels.ERROR)


def fit_time(weights, boxcox: bool = False) -> float:
    data = panels.panel(weights, boxcox=boxcox)
    return best_time(lambda: panels.fit(data, weights, boxcox))


def spreg(report: Report) -> None:
    from spreg import ML_ErrorRE

    weights = panels.delaunay(2025)
    arguments = panels.for_spreg(panels.panel(weights), weights)
    peer = best_time(lambda: ML_ErrorRE(*arguments), repeats=1)
    report.faster("Delaunay, N = 2,025, against `spreg.ML_ErrorRE`", fit_time(weights), peer)


def large(report: Report, name: str, weights) -> float:
    (peer, ours), plain = yardstick(weights), fit_time(weights)
    report.ratio(f"{name}, N = 100,000", plain, peer, "yardsticks")
    report.ratio(f"{name}, N = 100,000: our factorisation alone, one thread", ours, peer, "yardsticks")
    return plain


def rook(report: Report) -> None:
    weights = panels.lattice(100_000)
    plain = large(report, "Rook", weights)
    report.ratio("Rook, N = 100,000: `bc()` on both sides", fit_time(weights, True), plain, "plain fits")
    memory(report, "Rook, N = 100,000", in_fresh_process(measured_fit, 100_000, 10, None, 1)[2])


def delaunay(report: Report) -> None:
    large(report, "Delaunay", panels.delaunay(100_000))


def nearest(report: Report) -> None:
    large(report, "6 nearest", panels.nearest(100_000))


def million(report: Report) -> None:
    ours, _, peak = in_fresh_process(measured_fit, 1_000_000, 10, None, 1)
    report.ratio("Rook, N = 1,000,000", ours, yardstick(panels.lattice(1_000_000))[0], "yardsticks")
    memory(report, "Rook, N = 1,000,000", peak)


def threads(report: Report) -> None:
    every, one = (in_fresh_process(measured_fit, 250_000, 10, count, 2)[0] for count in (None, 1))
    report.faster("Rook, N = 250,000: all threads against one", every, one)


def long(report: Report) -> None:
    (short_time, short_start, short_peak), (long_time, long_start, long_peak) = (
        in_fresh_process(measured_fit, 10_000, periods, None, 3) for periods in (10, 100)
    )
    report.ratio("Rook, N = 10,000: time at T = 100 against T = 10", long_time, short_time)
    more, less = long_peak - long_start, short_peak - short_start
    measured = f"{more / 1e6:.0f} MB against {less / 1e6:.0f} MB"
    case = "Rook, N = 10,000: memory beyond the imports, T = 100 against T = 10"
    report.row(case, measured, f"{more / less:.2g} times")


def memory(report: Report, case: str, peak: float) -> None:
    report.row(f"{case}: peak memory of the process", "", f"{peak / 1e9:.2f} GB")


def measured_fit(units: int, periods: int, threads: int | None, repeats: int) -> tuple[float, float, float]:
    """Seconds for the fit, and the process's peak bytes before the data exist and after the fit."""
    start, weights = peak_memory(), panels.lattice(units)
    data = panels.panel(weights, periods)
    return best_time(lambda: panels.fit(data, weights, threads=threads), repeats), start, peak_memory()


if __name__ == "__main__":
    run("The main fit", spreg, rook, delaunay, nearest, long, million, threads)
