"""Names as people write them."""

import re
import unicodedata

_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}


def words_of(label: str) -> list[str]:
    """In lower case and without accents or punctuation. A number is a word of its own, in figures."""
    letters = unicodedata.normalize("NFKD", label.casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return [_ROMAN.get(word, word) for word in re.findall(r"\d+|[^\W\d_]+", plain)]


def plain(label: str) -> str:
    return " ".join(words_of(label))
