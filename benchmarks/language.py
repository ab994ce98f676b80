"""Load time and memory of a spatial model, at 774 patches and at ten times that.

Run: python benchmarks/language.py
"""

import pickle
import time
import tracemalloc
from collections.abc import Callable

from camdl_nb.language.flat import FlatModel
from camdl_nb.language.load import parse_model

PATCHES = 774
NEIGHBOURS = 8

SMALL = """
compartments { S, I, R }
parameters { beta : rate  gamma : rate }
transitions {
  infection : S --> I @ beta * S * I / (S + I + R)
  recovery  : I --> R @ gamma * I
}
init { S = 990  I = 10 }
observations { cases : { projected = incidence(infection)  likelihood = poisson(rate = projected) } }
"""
SPATIAL = """
compartments { S, E, I, R }
dimensions { patch = read("sizes.tsv", column = "patch")  age = [child, adult] }
stratify(by = patch)
stratify(by = age)
parameters { beta[patch] : rate  leak : probability  sigma : rate  gamma : rate  move : rate }
tables {
  size    : patch = read("sizes.tsv")
  road    : patch × patch = read("roads.tsv", default = 0)
  contact : age × age = [[3, 1], [1, 2]]
}
let N[p in patch] = S[p] + E[p] + I[p] + R[p]
let local[p in patch, a in age] = sum(b in age, contact[a, b] * I[p, b]) / N[p]
transitions {
  infection[p in patch, a in age] : S[p, a] --> E[p, a]
    @ beta[p] * S[p, a] * (local[p, a] + leak * sum(q in patch, road[p, q] * local[q, a]))
  onset[p in patch, a in age]    : E[p, a] --> I[p, a] @ sigma * E[p, a]
  recovery[p in patch, a in age] : I[p, a] --> R[p, a] @ gamma * I[p, a]
  travel[p in patch, q in patch] : I[p, adult] --> I[q, adult] @ move * road[p, q] * I[p, adult]
}
init { S[p in patch, a in age] = size[p] / 2  I[p in patch, a in age] = 10 }
observations {
  cases[p in patch] : {
    projected = incidence(infection[p])  every = 7 'days
    likelihood = neg_binomial(mean = projected + 1 'count, r = 10)
  }
}
"""


def spatial_loader(patches: int) -> Callable[[], FlatModel]:
    sizes = [f"p{p}\t{10_000 + p}" for p in range(patches)]
    roads = [
        f"p{p}\tp{(p + k * k) % patches}\t{1 / k}" for p in range(patches) for k in range(1, NEIGHBOURS + 1)
    ]
    files = {
        "sizes.tsv": "\n".join(["patch\tsize", *sizes]).encode(),
        "roads.tsv": "\n".join(["from\tto\troad", *roads]).encode(),
    }
    return lambda: parse_model(SPATIAL, files=files)


def cpu_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    start = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - start) / repeats


def peak_megabytes(work: Callable[[], FlatModel]) -> tuple[float, FlatModel]:
    tracemalloc.start()
    model = work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6, model


def main() -> None:
    print(f"first model, with the parser's tables: {cpu_seconds(lambda: parse_model(SMALL)) * 1e3:.0f} ms")
    print(f"each small model after that: {cpu_seconds(lambda: parse_model(SMALL), 200) * 1e3:.1f} ms")
    spatial_loader(100)()  # imports the table reader
    print(f"{'patches':>8} {'transitions':>12} {'CPU s':>8} {'peak MB':>8} {'pickled MB':>11}")
    rows = []
    for patches in (PATCHES, 10 * PATCHES):
        load = spatial_loader(patches)
        seconds = cpu_seconds(load)
        peak, model = peak_megabytes(load)
        rows.append((patches, len(model.transitions), seconds, peak, len(pickle.dumps(model)) / 1e6))
        print("{:8,} {:12,} {:8.2f} {:8.1f} {:11.1f}".format(*rows[-1]))
    print(
        "{:7.1f}x {:11.1f}x {:7.1f}x {:7.1f}x {:10.1f}x".format(*(b / a for a, b in zip(*rows, strict=True)))
    )


if __name__ == "__main__":
    main()
