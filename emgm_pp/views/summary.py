"""The few lines that a fit prints as."""

from emgm_pp.model.record import Record
from emgm_pp.model.state import State
from emgm_pp.options import Options, spelled
from emgm_pp.spectra.prepared import Spectra
from emgm_pp.spectra.screen import EMPTY, KEPT, REASONS


def describe(record: Record, with_warnings: bool = True) -> str:
    if summary := record.stored.get("summary"):
        return summary
    spectra, state, options = record.spectra, record.state, record.options
    (count, channels), solution = spectra.values.shape, state.solution
    outcome = "converged" if solution.converged else "NOT converged"
    rows = [
        ("model", _model(state, options)),
        ("noise", _noise(state, options, abs(spectra.cleaner.unit))),
        ("peaks", _peaks(state, spectra.cleaner.unit)),
        ("set aside", _set_aside(spectra)),
        *(("warning", text) for text in record.findings.warnings if with_warnings),
        *(("note", text) for text in record.findings.notes),
    ]
    title = (
        f"Background of {_counted(count, 'spectrum', 'spectra')} × {channels} channels: "
        f"{outcome} after {_counted(len(solution.history), 'sweep', 'sweeps')}"
    )
    return "\n".join([title, *(f"  {name:<10} {spelled(text)}" for name, text in rows if text)])


def _counted(count: int, one: str, many: str) -> str:
    return f"{count} {one if count == 1 else many}"


def _model(state: State, options: Options) -> str:
    parts = [
        f"rank {state.solution.estimate.rank}{'' if options.rank else ' (auto)'}",
        f"length scale {state.length_scale:.4g}{'' if options.length_scale else ' (auto)'}",
    ]
    if options.substrate:
        parts.append(f"substrate {options.substrate}")
    if options.blank:
        parts.append(_counted(options.blank, "blank", "blanks"))
    if options.anchors:
        parts.append(_counted(len(options.anchors), "anchor", "anchors"))
    if options.peak_width:
        parts.append(f"peak width {options.peak_width:.4g}")
    if state.steps:
        places = ", ".join(f"{place:.4g}" for place in state.steps)
        kind = "step" if len(state.steps) == 1 else "steps"
        parts.append(f"{kind} at {places}{'' if options.steps else ' (auto)'}")
    if state.model.fixed_components:
        parts.append("from an earlier fit")
    return ", ".join(parts)


def _noise(state: State, options: Options, unit: float) -> str:
    noise = state.mixture.noise
    kind = "following the level" if noise.law.follows_level else "constant"
    text = f"sigma {state.solution.estimate.mixture[0] * unit:.3g}, "
    if state.local and not state.local.has_noise_law:
        kind = "varying"
    text += "as given" if options.noise == "known" else kind
    if noise.correlation > 1.15:
        text += f", correlated over {noise.correlation:.1f} channels"
    return text


def _peaks(state: State, unit: float) -> str:
    lam, eps = state.lam_and_eps
    text = f"eps {eps:.3g}, lam {lam / abs(unit):.3g}"
    text = f"local; on average {text}" if state.local else f"independent; {text}"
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
