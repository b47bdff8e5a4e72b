"""Repeat the paper's two experiments on the nonlinear 39-bus plant, and draw their figures.

The exit status is 1 unless the trained filter catches every attack without a false alarm.
"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("-o", "--output", default="residgen-paper", metavar="DIR", help="default: %(default)s")
    add("--training-runs", type=int, default=100, metavar="N", help="default: %(default)s")
    add("--test-runs", type=int, default=10, metavar="N", help="default: %(default)s")
    add("-j", "--jobs", type=int, help="local processes (default: one per core)")


def execute(arguments: Namespace) -> int:
    """Run both experiments and print their table."""
    from residgen.testbench.paper import repeat_paper
    from residgen.testbench.trials import experiments_table

    experiments = repeat_paper(
        arguments.output,
        training_runs=arguments.training_runs,
        test_runs=arguments.test_runs,
        jobs=arguments.jobs,
    )
    print(experiments_table(experiments), end="\n\n")
    for experiment in experiments:
        print(f"{experiment.figure}: {experiment.verdict()}")
    return 0 if all(experiment.works("trained") for experiment in experiments) else 1
