"""What the words above a column say about it."""

import re

# From the least to the most wanted axis: instruments often export several side by side.
_AXES = (
    r"pixels?|channels?|chan|index|idx|points?|no|nr",
    r"x|x ?(axis|values?|data)",
    r"d|d ?(spacing|value)|tof|energy|wave ?lengths?|lambda|nm|frequency|omega|theta",
    r"wave|wave ?numbers?|wn|(rel )?(1 cm|cm 1)|q|q (nm|a|å).*|angle|pos 2 ?(θ|th\w*)",
    r"(raman ?)?shifts?( cm 1)?|(2|two) ?(θ|th|theta)( deg\w*)?|tth( deg)?",
)
_ERROR = re.compile(
    r"e|s|(y ?)?err(ors?)?|esd|e s d|su|sd|std( ?dev)?|stdev|stderr|sig(ma)?( ?[iy])?|σ|d[iy]"
    r"|uncertainty|unc|standard (deviation|error)|.+ (err|error|esd|sigma|sd|std)|error .+"
)
_SIGNAL = re.compile(r"\b(intensit\w*|counts?|cts|cps|signal|[iy] ?obs|obs(erved)?)\b|^(i|y|int)$")
_QUANTITY = re.compile(r"abs(orb\w+)?|(transmi|reflect)\w+|[atr]|data|values?|spectrum|psd|\d*")
_PROCESSED = re.compile(r"\b(dark ?subtracted|corrected|processed)\b")
_INSTRUMENT = re.compile(r"^(dark|raw|raw data( \d+)?|monitor|epoch)$")
_COORDINATES = {
    "position_x": r"(pos(ition)? |stage )?x( pos(ition)?| um| µm| mm)?|xpos",
    "position_y": r"(pos(ition)? |stage )?y( pos(ition)?| um| µm| mm)?|ypos",
    "position_z": r"(pos(ition)? |stage )?z( pos(ition)?| um| µm| mm)?|zpos|depth",
    "time": r"(elapsed )?time( ?stamp| s)?|date ?(time)?|seconds",
    "name": r"(sample|file|spectrum|scan)( ?(name|id))?|name|id|label",
}
_UNIT = re.compile(
    r"[(\[].*[)\]]|(rel\.? ?)?(1/(cm|nm|a|å)|(cm|nm|a|å)\^?(-1|⁻¹))|nm|[uµ]m|å|k?ev|deg(rees?)?|°"
    r"|(ccd )?(cts|counts)(/s)?|cps|a\.? ?u\.?|arb\.?( units?)?|s",
    re.IGNORECASE,
)
_LABEL_AND_UNIT = re.compile(r"(.+?)\s*(?:[(\[]([^()\[\]]*)[)\]]|\s/\s*(\S+))")


def split_unit(label: str) -> tuple[str, str]:
    """`Raman shift (cm-1)` gives `Raman shift` and `cm-1`."""
    match = _LABEL_AND_UNIT.fullmatch(label) if len(label) <= 200 else None
    return (match[1], match[2] or match[3] or "") if match else (label, "")


def axis_rank(label: str) -> int:
    """0 if the label names no axis, 1 for a mere count, 2 for `x`, and more for physical axes."""
    spellings = _words(label), _words(split_unit(label)[0]), _words(label.partition("/")[0])
    ranks = (i + 1 for i, axis in enumerate(_AXES) for s in spellings if re.fullmatch(axis, s))
    return max(ranks, default=0)


def is_error(label: str) -> bool:
    return bool(_ERROR.fullmatch(_words(split_unit(label)[0])))


def is_signal(label: str) -> bool:
    return bool(_SIGNAL.search(_words(split_unit(label)[0])))


def is_name(label: str) -> bool:
    """Whether a header names a sample, and not merely the quantity that was measured."""
    is_quantity = _QUANTITY.fullmatch(_words(split_unit(label)[0]))
    return not (is_quantity or is_signal(label) or is_processed(label) or is_unit(label))


def is_processed(label: str) -> bool:
    return bool(_PROCESSED.search(_words(label)))


def is_detector_reading(label: str) -> bool:
    return bool(_INSTRUMENT.search(_words(label)))


def is_unit(label: str) -> bool:
    return bool(_UNIT.fullmatch(label))


def coordinate_name(label: str) -> str | None:
    words = _words(split_unit(label)[0])
    return next((name for name, form in _COORDINATES.items() if re.fullmatch(form, words)), None)


def _words(label: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", label[:200].lower()))
