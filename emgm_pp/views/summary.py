"""The few lines that a fit prints as."""

from emgm_pp.common.outcome import Outcome
from emgm_pp.learned.estimator import LearnedEstimator
from emgm_pp.options import Options, spelled
from emgm_pp.record import Record
from emgm_pp.spectra.prepared import Spectra
from emgm_pp.spectra.screen import EMPTY, KEPT, REASONS


def describe(record: Record, with_warnings: bool = True) -> str:
    if summary := record.stored.get("summary"):
        return summary
    spectra = record.spectra
    outcome = record.outcome
    options = record.options
    count, channels = spectra.values.shape
    verdict = "converged" if outcome.converged else "NOT converged"
    rows = [
        ("model", _model(outcome, options)),
        ("background", _background(outcome)),
        ("noise", _noise(outcome, options, abs(spectra.cleaner.unit))),
        ("peaks", _peaks(outcome, spectra.cleaner.unit)),
        ("set aside", _set_aside(spectra)),
        *(("warning", text) for text in record.findings.warnings if with_warnings),
        *(("note", text) for text in record.findings.notes),
    ]
    title = (
        f"Background of {_counted(count, 'spectrum', 'spectra')} × {channels} channels: "
        f"{verdict} after {_counted(len(outcome.history), 'sweep', 'sweeps')}"
    )
    return "\n".join([title, *(f"  {name:<11} {spelled(text)}" for name, text in rows if text)])


def _counted(count: int, one: str, many: str) -> str:
    return f"{count} {one if count == 1 else many}"


def _model(outcome: Outcome, options: Options) -> str:
    parts = [
        f"method {options.method}",
        f"rank {outcome.rank}{'' if options.rank else ' (auto)'}",
        f"length scale {outcome.length_scale:.4g}{'' if options.length_scale else ' (auto)'}",
    ]
    if options.technique:
        parts.insert(1, f"technique {options.technique}")
    if options.substrate:
        parts.append(f"substrate {options.substrate}")
    if options.blank:
        parts.append(_counted(options.blank, "blank", "blanks"))
    if options.anchors:
        parts.append(_counted(len(options.anchors), "anchor", "anchors"))
    if options.peak_width:
        parts.append(f"peak width {options.peak_width:.4g}")
    if outcome.steps:
        places = ", ".join(f"{place:.4g}" for place in outcome.steps)
        kind = "step" if len(outcome.steps) == 1 else "steps"
        parts.append(f"{kind} at {places}{'' if options.steps else ' (auto)'}")
    if outcome.is_applied:
        parts.append("from an earlier fit")
    return ", ".join(parts)


def _background(outcome: Outcome) -> str:
    """Say what the rank and the length scale mean."""
    curves = _counted(outcome.rank, "smooth curve", "smooth curves")
    return f"made of {curves}, with little detail narrower than {outcome.length_scale:.4g} in x"


def _noise(outcome: Outcome, options: Options, unit: float) -> str:
    noise = outcome.noise
    kind = "following the level" if noise.law.follows_level else "constant"
    text = f"standard deviation sigma {outcome.sigma * unit:.3g}, "
    if isinstance(outcome.estimator, LearnedEstimator) and not outcome.estimator.noise.has_law:
        kind = "varying"
    text += "as given" if options.noise == "known" else kind
    if noise.correlation > 1.15:
        text += f", correlated over {noise.correlation:.1f} channels"
    return text


def _peaks(outcome: Outcome, unit: float) -> str:
    way = "above" if unit > 0 else "below"
    height = abs(unit) / outcome.lam
    text = f"at about {outcome.eps:.0%} of the points, on average {height:.3g} {way} the background"
    if not isinstance(outcome.estimator, LearnedEstimator):
        text += f" (eps {outcome.eps:.3g}, lam {1 / height:.3g})"
    return text if unit > 0 else f"{text}; pointing down"


def _set_aside(spectra: Spectra) -> str:
    usable, counts = spectra.survey
    parts = [
        f"{REASONS[code]}: {_counted(count, 'point', 'points')}"
        for code, count in enumerate(counts)
        if count and code not in (KEPT, EMPTY)
    ]
    if empty := int((~usable).sum()):
        parts.insert(
            0, f"empty (all zero, NaN or masked): {_counted(empty, 'spectrum', 'spectra')}"
        )
    return "; ".join(parts)
