"""How many times lower a score is than a peer's or an earlier run's: above 1 is better."""

import numpy as np


def to_peer(rows: list[dict]) -> np.ndarray:
    return np.array([r["peer"]["rms"] / r["rms"] for r in rows if "peer" in r and "rms" in r])


def to_default(rows: list[dict], method: str) -> np.ndarray:
    both = [r for r in rows if "peer" in r and "rms" in r]
    return np.array([r["peer"]["default"][method] / r["rms_tuning_rows"] for r in both])


def to_earlier(rows: list[dict], score: str) -> np.ndarray:
    both = [r for r in rows if score in r and score in r.get("earlier", {})]
    # A background of zero can be found exactly.
    return np.array([max(r["earlier"][score], 1e-6) / max(r[score], 1e-6) for r in both])
