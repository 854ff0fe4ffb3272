"""Single analyses: equilibria, and the verdict."""

import refugeapp
from tests.benchmarks.common import best_time, report

CHAIN = refugeapp.load("food-chain")

report("Equilibria of the food chain", 1e3 * best_time(lambda: refugeapp.equilibria(CHAIN))[0], "ms", at_most=50)
report("Its verdict, with 15 other starts", best_time(lambda: refugeapp.classify(CHAIN))[0], "s", at_most=1)
