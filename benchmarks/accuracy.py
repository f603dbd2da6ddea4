"""RMS background error, in units of the noise, beside the best pybaselines method."""

import argparse
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from peers import tuned
from scenes import CORE, SCENES, rms_error, settings
from threadpoolctl import threadpool_limits

import emgm_pp as emgm


def errors(scene: str, seed: int) -> tuple[float, float, float, str]:
    truth = SCENES[scene](seed)
    ours, paper = (
        rms_error(emgm.fit_background(truth.y, **settings(scene), **more).background, truth)
        for more in ({}, {"peaks": "independent", "noise": "constant"})
    )
    with threadpool_limits(1):
        peer, method, _ = tuned(
            truth.y.values,
            truth.x.values,
            lambda found, rows: rms_error(found, truth.isel(spectrum=rows)),
        )
    return ours, paper, peer, method


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=list(range(1000, 1004)))
    seeds = parser.parse_args().seeds
    print("| scene | defaults | paper's estimator | best peer | peer / defaults | peer's method |")
    print("|---|---|---|---|---|---|")
    means = {}
    with ProcessPoolExecutor() as pool:
        for scene in SCENES:
            *columns, methods = zip(*pool.map(errors, [scene] * len(seeds), seeds), strict=True)
            means[scene] = np.mean(columns, axis=1)
            print(_row(scene, means[scene], max(sorted(methods), key=methods.count)), flush=True)
    core = np.exp(np.mean([np.log(means[scene]) for scene in CORE], axis=0))
    print(_row("geometric mean of the first five", core, ""))


def _row(name: str, means: np.ndarray, method: str) -> str:
    ours, paper, peer = means
    return f"| {name} | {ours:.3f} | {paper:.3f} | {peer:.3f} | {peer / ours:.1f} | {method} |"


if __name__ == "__main__":
    main()
