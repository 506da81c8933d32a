"""Draws images/drift.png: python docs/make_drift_picture.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

TIMES = np.linspace(0, 6 * np.pi, 600)
CASES = (  # title, damping, and the formula's weight on p²
    ("A law: q² + p²", 0.0, 1.0),
    ("With friction: q² + p²", 0.008, 1.0),
    ("No law: q² + 3p²", 0.0, 3.0),
)


def main() -> None:
    figure, axes = plt.subplots(
        2, 3, figsize=(9, 4.6), height_ratios=(3, 1.5), layout="constrained"
    )
    grid = np.linspace(-1.3, 1.3, 200)
    for (above, below), (title, damping, weight) in zip(axes.T, CASES, strict=True):
        q, p = np.exp(-damping * TIMES) * np.array([np.cos(TIMES), -np.sin(TIMES)])
        values = q**2 + weight * p**2
        gradient_norm = np.sqrt(np.mean((2 * q * q.std()) ** 2 + (2 * weight * p * p.std()) ** 2))
        levels = np.linspace(0.4, 1.6, 5) * values.mean()
        above.contour(grid, grid, grid**2 + weight * grid[:, None] ** 2, levels, colors="0.75")
        above.plot(q, p)
        above.set(title=f"{title}\ndrift {values.std() / gradient_norm:.2f}", xlabel="q", aspect=1)
        below.plot(TIMES, values / values.mean())
        below.set(xlabel="time", ylim=(0.4, 1.6))
    axes[0, 0].set_ylabel("p")
    axes[1, 0].set_ylabel("formula ÷ its mean")
    figure.savefig(Path(__file__).parent / "images" / "drift.png", dpi=90)


if __name__ == "__main__":
    main()
