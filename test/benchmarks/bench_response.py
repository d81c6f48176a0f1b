"""Identification beside the textbook N x N likelihood, and against the record's length."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from timing import cpu_s, figures

sys.path.insert(0, str(Path(__file__).parents[1]))

from estimators.response.plants import PLAIN, paper_plant
from estimators.response.textbook import textbook_search

from ergolab.estimators.response import identify


def main():
    short, hours, day = (paper_plant(np.random.default_rng(0), seconds)[0] for seconds in (1200, 9600, 76800))
    options, chosen = replace(PLAIN, memory_s=600), []
    with figures("Response") as report:
        textbook_s = cpu_s(lambda: chosen.extend(textbook_search(short, options.memory_s)), repeats=1)
        ours = identify([short], options).options
        np.testing.assert_allclose([ours.beta, ours.scale], chosen, rtol=1e-6)
        report("20 minutes, textbook over ours", textbook_s, cpu_s(lambda: identify([short], options)), at_least=10)
        report("8 times the record", cpu_s(lambda: identify([day])), cpu_s(lambda: identify([hours])), at_most=12)


if __name__ == "__main__":
    main()
