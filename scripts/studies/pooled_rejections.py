"""How often does the pooled test reject, with and without a true gain? python -m scripts.studies.pooled_rejections"""

from scripts.measuring import print_header, print_row
from scripts.pooling import Layout, Market, rejections

N_TRIALS, N_TRIALS_OF_POWER = 1000, 300
GAIN = 0.025  # in return a year, which is about 0.15 in Sharpe ratio
LAYOUTS = {
    "24 draws, 20 years": Layout(240, [Market(24)]),
    "The same, with no shared factor": Layout(240, [Market(24)], style=0),
    "24 draws, 5 years": Layout(60, [Market(24)]),
    "Three spans within 20 years": Layout(240, [Market(8), Market(8, slice(120, None)), Market(1, slice(180))]),
    "40 years beside 3": Layout(480, [Market(4), Market(4, slice(420, 456))]),
    "Monthly and daily, 10 years": Layout(120, [Market(8), Market(8, slice(48, None), is_daily=True)]),
}


def main() -> None:
    titles = ["Pooled", "One market", "By the spread of draws", "Power, pooled", "Power, one market"]
    print_header("Rejections at 5%", "Study", *titles)
    for title, layout in LAYOUTS.items():
        power = rejections(layout, N_TRIALS_OF_POWER, GAIN)
        shares = [*rejections(layout, N_TRIALS), power.pooled, power.one_market]
        print_row(title, *(f"{share:.1%}" for share in shares))


if __name__ == "__main__":
    main()
