"""Make seeded traces from a scenario file, in parallel.

Each scenario becomes one CSV file. After an interruption, the same command makes only the runs
that are missing.
"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "scenarios", help="a scenario file, or a bundled one: ieee39/campaign, paper/campaign"
    )
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="where the traces go")
    parser.add_argument("--build", metavar="DIR", help="for a weakest or unseen attack, or a trace")
    parser.add_argument(
        "--only", action="append", default=[], metavar="NAME", help="just this scenario; repeatable"
    )
    parser.add_argument("--seed", type=int, help="replaces the file's seed")
    parser.add_argument("--compress", action="store_true", help="write .csv.gz")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("-j", "--jobs", type=int, help="local processes (default: one per core)")
    where.add_argument("--cluster", metavar="ADDRESS", help="run on this Dask scheduler")


def execute(arguments: Namespace) -> int:
    """Simulate, and print the path of each trace."""
    from residgen.testbench.campaign import simulate

    paths = simulate(
        arguments.scenarios,
        arguments.output,
        build=arguments.build,
        only=arguments.only,
        seed=arguments.seed,
        jobs=arguments.jobs,
        cluster=arguments.cluster,
        compress=arguments.compress,
    )
    print(*paths.values(), sep="\n")
    return 0
