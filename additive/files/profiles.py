"""A saved noise profile: JSON, in Hz and dB, so that it serves at any sample rate."""

import json
from pathlib import Path

import numpy as np

from ..model.checks import MAX_HZ, InputError
from ..model.noise import SILENT_DB, Noise, Profile, validated_noise
from .atomic import naming, open_input, replacing
from .text import read_text

_MARK, _VERSION = "additive-noise", 2


def is_profile(path: Path) -> bool:
    with open_input(path) as file:
        return file.read(64).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def save(path: Path, profile: Profile) -> None:
    noise = profile.noise
    levels = noise.steady().level[:, 0].astype(float).round(2)
    content = {
        "format": _MARK,
        "version": _VERSION,
        "frequency_hz": noise.frequency.round(3).tolist(),
        "density_db": levels.tolist(),
        "tones": profile.tones.round(3).tolist(),
    }
    with replacing(path) as file:
        file.write(json.dumps(content).encode() + b"\n")


def load(path: Path) -> Profile:
    with naming(path):
        text = read_text(path)
        try:
            content = json.loads(text)
            mark, version = content["format"], content["version"]
            frequency = np.array(content["frequency_hz"], float)
            level = np.array(content["density_db"], float)[:, None]
            tones = np.array([] if version == 1 else content["tones"], float).reshape(-1, 2)
        except (ValueError, KeyError, TypeError, IndexError, OverflowError, RecursionError):
            raise InputError("this is not a noise profile, or it is damaged") from None
        if mark != _MARK or version not in range(1, _VERSION + 1):
            raise InputError(f"this is not a noise profile of version {_VERSION} or earlier")
        if not ((tones > [0, SILENT_DB]) & (tones < [MAX_HZ, -SILENT_DB])).all():
            raise InputError("the profile's tones must be rows of Hz and dB")
        noise = Noise(np.zeros(1), frequency, level.clip(-1e6, 1e6).astype(np.float32))
        return Profile(validated_noise(noise), tones)
