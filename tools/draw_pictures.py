"""Draws the pictures of docs/introduction.md. It needs the `plot` extra."""

from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import bfcopula as bf

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "pictures"
GAUSSIAN, FRECHET = bf.Gaussian(0.3), bf.FactorFrechet.bivariate(alpha=0.5, gamma=0.2)
PICTURES: dict[str, dict[str, bf.Copula]] = {
    "frechet": {
        "Factor Fréchet": FRECHET,
        **{
            f"Bernstein Fréchet, m = {m}": bf.BernsteinFrechet(FRECHET.positive, FRECHET.negative, m=m)
            for m in (200, 20)
        },
    },
    "composite": {
        "Target: Clayton(4)": bf.Clayton(4),
        "Independent base, m = 5": bf.CompositeBernstein(bf.Clayton(4), m=5),
        "Comonotonic base, m = 5": bf.CompositeBernstein(bf.Clayton(4), bf.Comonotonic(2), m=5),
    },
    "gab": {
        "Gaussian(0.3)": GAUSSIAN,
        "GAB, alpha = 0.4": bf.DistortedGAB(GAUSSIAN, FRECHET, 0.4),
        "With PowerDistortion(2.5)": bf.DistortedGAB(GAUSSIAN, FRECHET, 0.4, bf.PowerDistortion(2.5)),
    },
}


def draw(path: Path, models: dict[str, bf.Copula]) -> None:
    figure, row = plt.subplots(1, len(models), figsize=(7.2, 2.7), dpi=100, layout="constrained")
    for ax, (title, model) in zip(row, models.items(), strict=True):
        ax.plot(*model.rvs(1500, rng=0).T, ".", color="black", markersize=1.2)
        ax.set(xlim=(0, 1), ylim=(0, 1), xticks=[0, 1], yticks=[0, 1], aspect="equal")
        ax.set_title(title, fontsize=10)
    figure.savefig(path)
    # Four greys keep the file to a few kB.
    Image.open(path).convert("L").quantize(4).save(path, optimize=True)


if __name__ == "__main__":
    for name, models in PICTURES.items():
        draw(FOLDER / f"{name}.png", models)
