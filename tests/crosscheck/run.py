"""Score the package on cases drawn at random. Fails if any answer is wrong."""

import argparse
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import random_experiments
import random_synchronization

PARTS = {"signals": random_experiments.verdicts, "sync": random_synchronization.verdicts}
VERDICTS = "right", "refused", "wrong"


def score(part, seeds, verbose):
    counts = defaultdict(Counter)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        futures = {pool.submit(PARTS[part], seed): seed for seed in seeds}
        for future in as_completed(futures):
            for function, verdict, why in future.result():
                counts[function][verdict] += 1
                if verbose or verdict == "wrong":
                    print(f"{futures[future]}, {function}, {verdict}: {why}", flush=True)
    print(f"\n| function | {' | '.join(VERDICTS)} |\n|---|---|---|---|")
    for function, count in counts.items():
        print(f"| `{function}` | {' | '.join(str(count[one]) for one in VERDICTS)} |")
    return sum(count["wrong"] for count in counts.values())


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
