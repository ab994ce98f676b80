"""The school filter beside any other implementation, in alternating rounds on one core.

Run: python benchmarks/against.py COMMAND ...

The command must print a time as "N ns per particle-step".
"""

import re
import statistics
import subprocess
import sys

import cases

ROUNDS = 3

if __name__ == "__main__":
    if not sys.argv[1:]:
        sys.exit(__doc__)
    cases.use_one_core()
    school, ratios = cases.school(), []
    for _ in range(ROUNDS):
        printed = subprocess.run(sys.argv[1:], capture_output=True, text=True, check=True).stdout
        theirs = float(re.findall(r"([\d.]+) ns per particle-step", printed)[-1])
        ours = 1e9 * cases.timed(school.filter, 200)[0] / school.particle_steps
        ratios.append(ours / theirs)
        print(f"ours {ours:.1f}, theirs {theirs:.1f} ns per particle-step")
    print(f"ours takes {statistics.median(ratios):.2f} times as long")
