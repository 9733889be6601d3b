"""`relaxation` on the `fronts` track, from one end of each section: `python -m benchmarks.relaxation`."""

from tools.experiments.relaxation import fronts_errors_k

if __name__ == "__main__":
    print("first guess {:.2f} K, relaxation {:.2f} K".format(*fronts_errors_k()))
