"""Greek letters and their spelled names, which stand for each other."""

import unicodedata


def _name(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    return name.lower() if letter.islower() else name.title()


NAMES = {letter: _name(letter) for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"}

_SPELLING = str.maketrans(NAMES)


def spelled(name: str) -> str:
    return name.translate(_SPELLING)
