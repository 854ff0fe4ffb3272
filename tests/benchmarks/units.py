"""How many of 1,000 random webs get other answers in other units, in another order and from one individual?"""

import sys
from concurrent.futures import ProcessPoolExecutor

from tests.analysis.common.webs import QUESTIONS, differences
from tests.benchmarks.common import report

if __name__ == "__main__":
    seeds = range(*map(int, sys.argv[1:] or [1000]))
    with ProcessPoolExecutor() as pool:
        for question in QUESTIONS:
            found = dict(zip(seeds, pool.map(differences, seeds, [question] * len(seeds)), strict=True))
            wrong = {seed: each for seed, each in found.items() if each != ([], [])}
            for seed, each in wrong.items():
                print(f"seed {seed}: {each}")
            report(
                f"Of {len(seeds)} webs, those whose {question.__name__.removesuffix('_of')} differ",
                len(wrong),
                at_most=0,
            )
