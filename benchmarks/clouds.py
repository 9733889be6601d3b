"""Cloud clearing and detection on real atmospheres under simulated clouds: `python -m benchmarks.clouds`."""

from benchmarks.tables import print_table
from tools.experiments.clouds import clearing_errors, detection_rates


def main() -> None:
    for instrument in ("vtpr", "hirs4_n19"):
        for method in ("relaxation", "auto"):
            table = clearing_errors(instrument, method, 1000)
            print_table(f"{instrument}, {method}", {f"{low:g} to {high:g}": row for (low, high), row in table.items()})
    rates = {
        " + ".join([*instruments, *["surface"] * anchored]): detection_rates(instruments, 1000, anchored=anchored)
        for instruments in (("vtpr",), ("hirs4_n19",), ("hirs4_n19", "msu"), ("hirs4_n19", "amsua_n19", "mhs_n19"))
        for anchored in (False, True)
    }
    for name in ("vtpr", "hirs4_n19"):
        rates[f"{name} + nearby soundings"] = detection_rates((name,), 1000, anchored=False, network=True)
    print_table("Single fields of view", rates)


if __name__ == "__main__":
    main()
