"""Every speed figure of docs/performance.md, with the hardware. Run it on an idle machine.

python -m benchmarks.speed [--quick]

It takes about a quarter of an hour, half of it for the job of a million rows; --quick makes the jobs ten times smaller.
Each part runs in a process of its own, and can be run alone.
"""

import argparse
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

import psutil

from app.cli import BLAS_THREAD_VARIABLES


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return (
        f"{model[1] if model else platform.processor()}, {psutil.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GB; {platform.system()}, Python {platform.python_version()}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true")
    rows = "10000 100000" if parser.parse_args().quick else "100000 1000000"
    parts: tuple[str, ...] = ("core_speed", "adjusted_speed", "library_search", "service_speed", "interpolation speed")
    parts += ("trickle", "refusals", "forecast_speed")
    environment, failed = os.environ | dict.fromkeys(BLAS_THREAD_VARIABLES, "1"), []
    print(hardware())
    for part in (*parts, f"job_scaling --rows {rows}"):
        print(f"\n## python -m benchmarks.{part}\n", flush=True)
        psutil.cpu_times_percent()
        if subprocess.run(
            [sys.executable, "-m", *f"benchmarks.{part}".split()], env=environment, check=False
        ).returncode:
            failed.append(part)
        # On a virtual machine, other guests' work slows every figure, and shows only here.
        print(f"\nTaken by the host: {getattr(psutil.cpu_times_percent(), 'steal', 0):.0f}% of the time", flush=True)
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
