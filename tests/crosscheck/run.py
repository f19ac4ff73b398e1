"""Score the package on cases drawn at random. Fails if any answer is wrong."""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import random_experiments

PARTS = {"signals": random_experiments.verdict}


def score(part, seeds, verbose):
    counts = Counter()
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for seed, (verdict, why) in zip(seeds, pool.map(PARTS[part], seeds), strict=True):
            counts[verdict] += 1
            if verbose or verdict == "wrong":
                print(f"{part} {seed}: {verdict}: {why}", flush=True)
    print(f"{part}:", ", ".join(f"{counts[one]} {one}" for one in ("right", "refused", "wrong")))
    return counts["wrong"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)} and accuracy")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--cases", type=int, default=300)
    parser.add_argument("--verbose", action="store_true", help="print every case")
    options = parser.parse_args()
    seeds, wrong = range(options.first, options.first + options.cases), 0
    for part in options.parts or ["accuracy", *PARTS]:
        if part == "accuracy":
            random_experiments.accuracy()
        else:
            wrong += score(part, seeds, options.verbose)
    sys.exit(bool(wrong))
