"""The text in a file, whatever its encoding and line ends."""

import codecs
import re

from lifederive.core.errors import InputError
from lifederive.data.origin import option

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKED = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
# All of these agree with ASCII on digits and separators, so a wrong guess cannot change a number.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "cp950"]


def decode(content: bytes, name: str, encoding: str | None) -> str:
    chosen = encoding or _detect_encoding(content)
    try:
        text = content.decode(chosen)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try utf-8, utf-16 or cp1252") from None
    except UnicodeError:
        if encoding or chosen != "utf-8":
            raise InputError(f"{name} is not {chosen} text; give its {option('encoding')}") from None
        text = content.decode(_guess_code_page(content), errors="replace")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:4096])) > min(len(text), 4096) / 20:
        raise InputError(
            f"{name} is neither text nor a workbook; if it is text, give its {option('encoding')}"
        )
    text = text.removeprefix("\N{ZERO WIDTH NO-BREAK SPACE}").rstrip("\x1a")
    return (
        re.sub(r"\r+\n|\r", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n").replace("\r", "\n")
    )


def _detect_encoding(content: bytes) -> str:
    for encoding, marks in _MARKED.items():
        if content.startswith(marks):
            return encoding
    head = content[:4096]
    if head.count(0) > len(head) / 3:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def _guess_code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    matches = from_bytes(content[:100_000], cp_isolation=_CODE_PAGES)
    best = matches.best()
    # A few accents are too little to go on, and Western European is then the likeliest.
    western = any("cp1252" in match.could_be_from_charset for match in matches)
    return "cp1252" if western or best is None else best.encoding
