"""Time and memory against workers and the size of the grid."""

from dask.distributed import LocalCluster

from benchmarks.command import SMALL
from benchmarks.harness import Bench
from benchmarks.workloads import study_of, w1


def measure(bench: Bench) -> None:
    bench.command(SMALL)
    base = 2 if bench.quick else 16
    sizes = [10**power for power in range(1, 5 if bench.quick else 6)]
    bench.series["scaling"] = {
        workers: [
            (size, bench.command({**SMALL, "grid": {"tau": f"1:20:{size}"}, "workers": workers})[0])
            for size in sizes
        ]
        for workers in sorted({1, min(2, bench.cores), bench.cores})
    }
    if bench.cores > 1:
        one, two = bench.best(
            *(lambda n=n: bench.command({**w1(base), "workers": n})[0] for n in (1, 2))
        )
        bench.report("W1 on one worker / on two", one, two, "s", at_least=1.8)
    else:
        bench.skipped.append("two workers, as there is one core")

    (small, little), (large, much) = bench.command(w1(base)), bench.command(w1(10 * base))
    bench.report("W4 / W1, time", large, small, "s", at_most=11)
    bench.report("W4 / W1, peak memory", much, little, "MB", at_most=1.3)

    # W4, with as many more points as make a minute.
    work = w1(10 * base if bench.quick else max(10 * base, round(10 * base * 60 / large)))
    with LocalCluster(
        n_workers=bench.cores,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        threads = bench.command(work)[0]
        distributed = bench.command({**work, "scheduler": cluster.scheduler_address})[0]
    name = f"a Dask cluster / threads, {study_of(work).size:,} points"
    bench.report(name, distributed, threads, "s", at_most=1.1)
