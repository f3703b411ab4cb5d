"""Text that is not Unicode: whether it reads as Windows-1252, or which code page it is in."""

import re
from collections.abc import Iterable

WESTERN = "cp1252"
_OTHERS = (
    "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp1255", "cp1256", "iso8859-2", "koi8-r",
    "cp850", "cp437", "cp852", "cp866", "mac-roman", "cp932", "gb18030", "cp949", "big5", "cp874",
)  # fmt: skip
# The accented letters of each language that Windows-1252 serves.
_ALPHABETS = (
    "àâçéèêëîïôùûüÿœæ", "äöüßé", "áéíóúüñ", "áâãàçéêíóôõú", "àèéìíïòóùúç", "åæøé", "åäöéšž",
    "áðéíóúýþæöø", "äöõüšž",
)  # fmt: skip
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_SIGNS = "µ°º±×·²³¹½¼¾‰€£¥¢§©®™ª•…¿¡«»‹›“”„‘‚†‡÷¯\xa0"
_JOINERS = "’´–—·×…\xa0\xad"
# A sign that stands where a letter of another code page would, and "°C" as DOS and Mac write it.
_MISPLACED = re.compile(
    r"[a-zß-ÿ][¹³¿¾¼±£¥„”‚†‡][a-zß-ÿ]|[a-z]{3}[¹³¿¾]|(?<![^\W\d])[ø¡][CF]\b|\bæ(?:g|m|mol|M|S)\b"
    r"|^[A-Z][¹³¿¾¼±£¥][a-zß-ÿ]{2}|[a-z][ŠŸŒŽšœž¯][A-Z]|[a-z][ŠŸŒŽ]|[A-Z][ŠŸŒŽ][a-z]"
)


def odd_word(text: str) -> str | None:
    """The first word that no Western language would write: a sign of another code page."""
    lines = (line for line in text.split("\n") if not line.isascii())
    words = dict.fromkeys(word for line in lines for word in _WORD.findall(line))
    return next((word for word in words if not word.isascii() and _is_odd(word)), None)


def _is_odd(word: str) -> bool:
    if _MISPLACED.search(word):
        return True
    for part in re.split(f"[{_SIGNS}{_JOINERS}]", word.lower()):
        accented = {letter for letter in part if not letter.isascii()}
        if not any(accented <= set(alphabet) for alphabet in _ALPHABETS):
            return True
        if re.search(r"[^a-z]{4}|^[^a-z]{3}$", part):
            return True
    return False


def code_page_of(data: bytes, words: Iterable[str]) -> str | None:
    """The one in which the bytes hold all of these words, if any of them tells."""
    telling = [word.casefold() for word in words if not word.isascii()]
    for name in (WESTERN, *_OTHERS) if telling else ():
        try:
            text = data.decode(name).casefold()
        except UnicodeError:
            continue
        if all(word in text for word in telling):
            return name
    return None
