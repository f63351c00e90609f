"""Mend what word processors, spreadsheets and typing do to TOML, where only one meaning is possible."""

import re

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("“”„«»", '"') | dict.fromkeys("‘’‚", "'") | dict.fromkeys("−–", "-")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ") | dict.fromkeys("\u200b\x1a")
)  # fmt: skip
_STRING_OR_COMMENT = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)""")
_KEY = r"^([ \t]*[\w.-]+[ \t]*=[ \t]*)"
_COMMA_SCALAR = re.compile(_KEY + r"[-+]?\d+,\d", re.MULTILINE)
# "1,500" could be either 1.5 or 1500.
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_COMMA_NUMBER = re.compile(r"(?<![\w,.])[-+]?\d+,\d+(?:[eE][-+]?\d+)?(?![\w.]|,\d)")
_BARE_WORDS = re.compile(_KEY + r"(?!(?:true|false|inf|nan)\b)([A-Za-z][\w+./-]*(?: [\w+./-]+)*)[ \t]*$", re.MULTILINE)


def repair_toml(text: str) -> str:
    """Lines keep their numbers, so that an error still points at the right one."""
    parts = _STRING_OR_COMMENT.split(_comment_out_title(text.translate(_TYPOGRAPHY)))
    code = "\n".join(parts[0::2])
    decimal_commas = _decimal_commas(code)
    parts[0::2] = [_repair_code(part, decimal_commas) for part in parts[0::2]]
    return "".join(parts)


def _comment_out_title(text: str) -> str:
    lines = text.split("\n")
    for number, line in enumerate(lines):
        content = line.strip()
        if content.startswith("#") or not content:
            continue
        if "=" in content.strip("=") or content.startswith("[") or re.match(r"\w+_\w+\b\W*[-\d]", content):
            break
        lines[number] = "#"
    return "\n".join(lines)


def _decimal_commas(code: str) -> re.Pattern[str] | None:
    """Where commas are decimal marks: nowhere, in lone numbers, or in lists too if the file has no decimal point."""
    if all(_THOUSANDS.fullmatch(number) for number in _COMMA_NUMBER.findall(code)):
        return None
    return _COMMA_SCALAR if re.search(r"\d\.\d", code) else _COMMA_NUMBER


def _repair_code(code: str, decimal_commas: re.Pattern[str] | None) -> str:
    if decimal_commas:
        code = decimal_commas.sub(lambda number: number[0].replace(",", "."), code)
    code = re.sub(r"(?m)^```.*", "", code)
    code = re.sub(r"(?<=[\d\]]) ?;", ",", code)
    code = re.sub(r"(?<![\w.])\.(?=\d)", "0.", code)
    code = re.sub(r"(?i)(?<![\w-])(true|false)\b", lambda word: word[0].lower(), code)
    return _BARE_WORDS.sub(r'\1"\2"', code)
