"""Attacks `hst` and `tree` alike on HSTs: `python docs/make_hst.py FOLDER`, from the checkout.

It prints the manual's table and draws its figure. FOLDER keeps the laps, so that a run resumes.
"""

import sys
from pathlib import Path

from adversaries import attack
from metalloc_gym import load_certificate, save_certificate
from metalloc_gym.plots.style import new_figure, tidy

FIGURE = Path(__file__).with_name("figures") / "hst.png"
BRANCHINGS = {3: (4, 3, 2), 2: (8, 4, 2), 1: (64, 32, 8)}  # by depth
STEPS = 500_000


def ratio(folder: Path, algorithm: str, depth: int, branching: int) -> float:
    path = folder / f"{algorithm}-{branching}-{depth}.json"
    if not path.exists():
        game = {"metric": f"hst,branching={branching}", "points": branching**depth}
        lap = attack("levels", algorithm=algorithm, cost="hinge", steps=STEPS, **game)
        save_certificate(lap, path)
    return load_certificate(path).ratio


def main(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    figure = new_figure(6, 3.6)
    axes = figure.subplots()
    for depth, branchings in BRANCHINGS.items():
        sizes = [branching**depth for branching in branchings]
        for algorithm, line in (("hst", "o-"), ("tree", "s--")):
            ratios = [ratio(folder, algorithm, depth, branching) for branching in branchings]
            cells = ", ".join(f"{found:.2f} at {n}" for n, found in zip(sizes, ratios, strict=True))
            print(f"{algorithm}, depth {depth}: {cells}", flush=True)
            axes.plot(sizes, ratios, line, color=f"C{depth}", label=f"{algorithm}, depth {depth}")
    axes.set(xscale="log", yscale="log", xlabel="leaves", ylabel="verified ratio")
    axes.set_xticks(ticks := [4, 8, 16, 32, 64], map(str, ticks))
    axes.set_yticks(ticks := [5, 10, 20, 50, 100, 200], map(str, ticks))
    axes.minorticks_off()
    axes.legend(frameon=False, fontsize=8)
    tidy(axes, "The same attack on both, with hinges")
    figure.savefig(FIGURE)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
