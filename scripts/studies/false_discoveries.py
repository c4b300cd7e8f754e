"""How often is the best of 40 signals taken for skill? python -m scripts.studies.false_discoveries"""

from joblib import Parallel, delayed

from scripts.measuring import print_header, print_row
from scripts.signals import World, mean_outcome

N_TRIALS = 500
WORLDS = {
    "Noise": World(),
    "One signal of 0.5": World(0.5),
    "One signal of 1": World(1.0),
    "One signal of 1.5": World(1.5),
    "Noise, long-only": World(is_long_only=True),
    "One signal of 1, long-only": World(1.0, is_long_only=True),
}


def main() -> None:
    titles = [
        "Best Sharpe",
        "Chosen's",
        "Plain test",
        "Chosen",
        "Deflated",
        "Gain",
        "Real is best",
        "Real in set",
        "Set",
    ]
    print_header("Taken for skill at 5%", "World", *titles)
    outcomes = Parallel(-1, return_as="generator")(delayed(mean_outcome)(world, N_TRIALS) for world in WORLDS.values())
    for title, (best, chosen, *shares, set_size) in zip(WORLDS, outcomes, strict=True):
        print_row(title, f"{best:.2f}", f"{chosen:.2f}", *(f"{share:.1%}" for share in shares), f"{set_size:.1f}")


if __name__ == "__main__":
    main()
