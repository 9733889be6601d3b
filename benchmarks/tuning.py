"""How much of the error from wrong absorption tuning removes: `python -m benchmarks.tuning`."""

from benchmarks.tables import print_table
from tools.experiments.tuning import error_removed


def main() -> None:
    instruments = ("vtpr", "hirs4_n19", "amsua_n19")
    rows = {f"{name}, draw {seed}": error_removed(name, 1500, 500, seed) for name in instruments for seed in range(5)}
    print_table("Tuning", rows)


if __name__ == "__main__":
    main()
