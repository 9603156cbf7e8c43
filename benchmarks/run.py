"""Every benchmark, or those named: `make bench ONLY="day pypsa"`. Keep the machine idle."""

from __future__ import annotations

import subprocess
import sys
from pathlib import Path

BENCHMARKS = {
    "pypsa": ["against_pypsa.py"],
    "day": ["against_cold.py", "24", "8"],
    "scaling": ["scaling.py"],
    "workers": ["workers.py"],
    "concentration": ["concentration.py"],
    "year": ["year.py"],
    "reading": ["reading.py"],
    "settlement": ["settlement.py"],
    "monitoring": ["monitoring.py"],
    "weeks": ["against_release.py", "results/benchmarks"],
}

if __name__ == "__main__":
    for name in sys.argv[1:] or BENCHMARKS:
        if name not in BENCHMARKS:
            sys.exit(f"There is no benchmark {name}. There are: {', '.join(BENCHMARKS)}.")
        script, *arguments = BENCHMARKS[name]
        print(f"\n== {name}", flush=True)
        subprocess.run([sys.executable, Path(__file__).with_name(script), *arguments], check=True)
