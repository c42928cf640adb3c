"""Plates in one spelling, and the words that readers send for a plate that they could not read."""

import re
import unicodedata

from ..chunk import NOT_A_VALUE

#: What readers and their sample programs send. These name no vehicle in any column of ids.
PLACEHOLDERS = frozenset(
    """UNKNOWN UNKNOWNPLATE UNK NONE NULL NIL NAN NA NOPLATE NOLICENSE NOLICENSEPLATE NOREAD
    NOTREAD UNREAD UNREADABLE UNRECOGNIZED UNRECOGNISED NOTFOUND NOTDETECTED UNDEFINED EMPTY
    MISSING ERROR INVALID XX1234 NOPLATES NOLICENCE NOLICENCEPLATE NONUMBERPLATE NOTAG NOTRECOGNIZED
    NOTRECOGNISED UNLICENSED UNLICENCED UNPLATED UNIDENTIFIED UNDETECTED ILLEGIBLE NOTAVAILABLE
    NOPLATEFOUND NOPLATEDETECTED NORESULT NODATA NOVRM NOREG NOLP OBSCURED NOTLICENSED
    UNBEKANNT NICHTERKANNT KEINKENNZEICHEN INCONNU ILLISIBLE SANSPLAQUE DESCONOCIDO SINPLACA
    SEMPLACA SINMATRICULA ONBEKEND SCONOSCIUTO
    无车牌 无牌 未识别 未知 默A00000""".split()  # noqa: SIM905
)
#: The GBK bytes of 鲁, 豫 and 学, which Chinese plates have, happen to be these in UTF-8.
_GBK_AS_UTF8 = re.compile("[³ԥѧ]")
_UTF8_AS_WINDOWS_1252 = re.compile("[ÃÂÐ][\x80-\xbf–—œ„“”‘’€]|\ufffd")
PROVINCES = "京津沪渝冀豫云辽黑湘皖鲁新苏浙赣鄂桂甘晋蒙陕吉闽贵粤青藏川宁琼"
_DOTS = "·•・"


class Unread(Exception):
    """The cell or message names no vehicle. It is counted and skipped."""


def is_placeholder(text: str) -> bool:
    """Whether an id is one of the words for no id."""
    return "".join(filter(str.isalnum, text)).upper() in PLACEHOLDERS or text == "-1"


def normal_plate(text: str) -> str:
    """Upper case, without spaces or dashes. Raises `Unread` if the text is no plate."""
    text = text.strip("\0")
    if text.isascii():
        plate = "".join(text.upper().replace("-", "").split())
    else:
        kept = "".join(
            c if _is_doubtful(c) else unicodedata.normalize("NFKC", c).upper() for c in text
        )
        plate = "".join(c for c in unicodedata.normalize("NFC", kept) if not _is_separator(c))
    letters = set(filter(str.isalnum, plate))
    is_blank = letters <= {"0"} or letters == {"X"} or text == "-1"
    # Every Chinese plate has letters or digits, so Chinese characters alone are some word for none.
    is_blank = is_blank or (not text.isascii() and all("一" <= each <= "鿿" for each in letters))
    if text != NOT_A_VALUE and (is_blank or is_placeholder(plate)):
        raise Unread
    return plate


def doubt_about(text: str) -> str | None:
    """A note for the user if an id shows signs of a wrong encoding. It quotes one character."""
    if text.isascii():
        return None
    garbled = _UTF8_AS_WINDOWS_1252.search(text)
    sign = garbled[0][0] if garbled else next(filter(_is_doubtful, text), None)
    advice = "gb18030" if sign and _GBK_AS_UTF8.match(sign) else "NAME"
    return sign and (
        f"a plate has the character {sign!r}, which is kept as it is; the encoding may be wrong: "
        f"set --encoding {advice}, or export the text as UTF-8"
    )


def _is_doubtful(character: str) -> bool:
    """Full-width letters are the usual ones. A superscript or a fraction is not a digit."""
    kind = unicodedata.decomposition(character).partition(" ")[0]
    is_other_form = kind.startswith("<") and kind not in ("<wide>", "<narrow>")
    return (is_other_form and not _is_separator(character)) or bool(_GBK_AS_UTF8.match(character))


def _is_separator(character: str) -> bool:
    return (
        character.isspace() or character in _DOTS or unicodedata.category(character) in ("Pd", "Cf")
    )
