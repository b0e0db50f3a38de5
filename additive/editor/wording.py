"""The jobs' remarks in the page's own terms: it has no flags."""

import re

_ADVICE = {
    r"--players or --score helps": "Say who plays, or open the score",
    r"say so with --players or --voice-count": "say so under Voices",
    r"try the quietest span: --noise ([\d.]+):([\d.]+)": r"select \1 to \2 s on the ruler and learn from there",
    r"--sample-type float keeps the level": "lower the faders to avoid that",
    r"--hum auto removes it|--tones removes it|--clicks repairs them first": "the Restore panel has a switch for that",
}


def for_the_page(remark: str) -> str:
    for pattern, words in _ADVICE.items():
        remark = re.sub(pattern, words, remark)
    return re.sub(r"[;:] [^;:]*--[a-z][^;]*$", ".", remark)
