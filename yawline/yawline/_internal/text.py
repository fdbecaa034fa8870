"""Reading a text file, whichever editor saved it.

A file that is not Unicode is read as Windows-1252 with a warning, or refused. The code page is not guessed from
statistics, as charset-normalizer does: our files hold only a word or two that is not ASCII, and on those it misreads
about half of the Western names.
"""

import codecs
import logging
import re
from pathlib import Path

from yawline.errors import InputError

log = logging.getLogger(__name__)

MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WESTERN = "cp1252"
SNIFF_BYTES = 4096
# Western words hold an accent here and there. Other scripts, read as Western, give runs of them or stray signs.
NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{4}|[ÂÃ][¡-¿]|(?<![A-Za-zÀ-ÿ])[À-ÿ]{2,}(?![A-Za-zÀ-ÿ])|[\ufffdƒ†‡\u02c6‰\u02dc¤¦¨¬¯¶\u00b8¹¼¾]"
)
END_OF_FILE_MARK = "\x1a"


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with its line ends as newlines."""
    text, guessed = decode_file(path)
    if guessed:
        check_code_page(path, text)
    return text


def decode_file(path: Path) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess: a file in a legacy code page does not say in which."""
    try:
        raw = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Give the name of a file.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the name and its permissions.") from None
    try:
        text, guessed = raw.decode(unicode_encoding(raw)), False
    except UnicodeDecodeError:
        text, guessed = "".join(map(decode_line, raw.splitlines(keepends=True))), True
    text = text.lstrip("\ufeff").rstrip(END_OF_FILE_MARK)
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged. Check the name, or save it again as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n"), guessed


def decode_line(line: bytes) -> str:
    """A file that two editors have worked on can be UTF-8 in some lines only."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.removeprefix(codecs.BOM_UTF8).decode(WESTERN, errors="replace")


def unicode_encoding(raw: bytes) -> str:
    for mark, encoding in MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:SNIFF_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:  # in UTF-16, every other byte of ASCII text is zero
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def check_code_page(path: Path, text: str) -> None:
    """Warn that `text` was read as Windows-1252, or refuse it where that is plainly not what was meant."""
    doubtful = [line.strip() for line in text.split("\n") if not line.isascii()]
    for line in doubtful:
        if NOT_WESTERN.search(line):
            raise InputError(
                f"{path} is in a legacy code page, and does not say in which: as Windows-1252 it reads "
                f"{line[:60]!r}. Save it as UTF-8."
            )
    if doubtful:
        log.warning("%s is not UTF-8, so it was read as Windows-1252, as in %r.", path, doubtful[0][:60])
