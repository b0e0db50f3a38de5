"""What can be wrong with a transfer, and what was found of it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .checks import InputError, check_choice

FAULTS = (
    "clipping",
    "dropouts",
    "clicks",
    "dc",
    "rumble",
    "wow",
    "hum",
    "tones",
    "hiss",
)  # in the order of mending
_MENDED = {"clipping": "restored", "dropouts": "bridged", "clicks": "repaired", "wow": "steadied"}
_OTHER_NAMES = {
    "clip": "clipping",
    "click": "clicks",
    "dropout": "dropouts",
    "speed": "wow",
    "drift": "wow",
    "tone": "tones",
    "noise": "hiss",
}


@dataclass(frozen=True)
class Finding:
    """One line of `additive.diagnose`."""

    fault: str
    """One of clipping, dropouts, clicks, dc, rumble, wow, hum, tones and hiss."""
    found: bool
    sure: bool
    """Whether `restore` mends it unasked."""
    text: str
    """Such as "hum at 49.6 Hz, -48 dBFS", or "no clipping"."""
    measures: dict[str, Any] = field(default_factory=dict)
    """Its figures, each named with its unit."""

    def __str__(self) -> str:
        return self.text


def faults_named(names: str | Iterable[str]) -> tuple[str, ...]:
    """From names, each of which may be several with commas between them. They come in the order of mending."""
    try:
        words = [
            word.strip().lower()
            for name in ([names] if isinstance(names, str) else names)
            for word in name.split(",")
        ]
    except (TypeError, AttributeError):
        raise InputError(f"faults go by their names, such as 'hum', not {names!r:.40}") from None
    named = {check_choice("a fault", _OTHER_NAMES.get(word, word), FAULTS) for word in words if word}
    return tuple(fault for fault in FAULTS if fault in named)


def outcome_in_words(finding: Mapping[str, Any], is_written: bool) -> str:
    """Of a finding as `--json` gives it."""
    if finding["mended"]:
        return _MENDED.get(finding["fault"], "removed") if is_written else ""
    if finding["found"] and not finding["sure"]:
        return f"kept; --only {finding['fault']} removes it"
    return "kept" if finding["found"] else ""
