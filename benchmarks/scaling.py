"""Threads, Dask, and memory against the number of frames."""

from measuring import GILBERT, GILBERT_SPEC, command, cp, rounds, show


def main():
    from distributed import Client, LocalCluster

    def job(code, count, **where):
        return lambda: cp.simulate(
            code, GILBERT, max_errors=None, max_frames=count, progress=False, **where
        ), count

    for family, count in (("polar", 300_000), ("convolutional", 50_000)):
        code = cp.design(GILBERT, 1024, 512, family)
        one, two = rounds(9, job(code, count, workers=1), job(code, count, workers=2))
        show(f"{family}: two threads / one, in frames/s", one / two)

    count = int(12 / two.mean())
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        threads, dask = rounds(5, job(code, count, workers=2), job(code, count, client=client))
    show("two Dask workers / two threads, on jobs of 12 s, in frames/s", threads / dask, "{:.0%}")

    line = f"simulate --channel {GILBERT_SPEC} -n 1024 -k 512 --family polar --method first-error"
    for frames in ("1e5", "5e6"):
        show(
            f"peak MiB for {frames} frames",
            command(f"{line} --max-errors inf --max-frames {frames}")[1],
            "{:.0f}",
        )


if __name__ == "__main__":  # Dask's worker processes import this file.
    main()
