"""Messages are written with the command's flags. In Python they name keywords instead."""

import re

_SWITCHES = ("cycles", "fixed-length", "force", "grey", "log", "nearest", "symbolic", "verify")
_OPPOSITES = ("no-legend", "no-overlay", "no-strip")
# These take NAME=VALUE.
_TABLES = ("along", "at", "cluster", "grid", "points", "region", "set", "vary")
_VALUES = (
    *("design", "draws", "of"),
    *("dpi", "dt", "follow", "keep", "kind", "lyapunov", "observe", "paths", "roots", "sample"),
    *("scheduler", "section", "seed", "shard", "size", "state", "strobe", "title", "tolerance"),
    *("transient", "until", "workers", "xlabel", "xlim", "ylabel", "ylim", "zlabel", "zlim"),
    *("method", "prominence"),
)
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_WORDS = (  # values that are not numbers
    "auto|slurm|orbit|extrema|regime|period|amplitude|mean|rotation|lyapunov|basins|roots|series"
    "|rk4|adaptive|lhs|sobol|fractions|variance|extinction|spikes|intervals"
)
_FLAG = re.compile(
    # A whole command, and the excerpt of a model under a message, stay as they are.
    r"(?P<kept>\bsweep (?:run|merge|plot|simulate|stability|sensitivity|info|export)\b[^`\n]*"
    r"|(?m:^    .*))"
    rf"|(?<![\w-])(?:--(?P<table>{'|'.join(_TABLES)}) (?P<name>\w+)"
    r"(?:=(?P<entry>[\w.:+/-]*\w)|(?=:| \(\w+\):))"
    rf"|--(?P<switch>{'|'.join(_SWITCHES + _OPPOSITES)})(?!:)"
    rf"|--(?P<flag>{'|'.join(_VALUES + _TABLES + _SWITCHES)})"
    rf"(?: (?P<value>(?:{_WORDS}|{_NUMBER}|[A-Z])(?:[:/]\w+)*(?!\w|\.\d)))?"
    r"|-o)(?![\w-])"
)


def spelled(message: str) -> str:
    """The message with `--dt 0.1` as `dt=0.1`, `--force` as `force=True`, and so on."""
    return _FLAG.sub(_keyword, message)


def _keyword(found: re.Match[str]) -> str:
    if found["kept"]:
        return found["kept"]
    if table := found["table"]:
        name, entry = found["name"], found["entry"]
        return f'{table}={{"{name}": {_literal(entry)}}}' if entry else f'{table}["{name}"]'
    if switch := found["switch"]:
        return f"{switch.removeprefix('no-').replace('-', '_')}={switch not in _OPPOSITES}"
    keyword = {"state": "states", None: "out"}.get(found["flag"], found["flag"]).replace("-", "_")
    return f"{keyword}={_literal(found['value'])}" if found["value"] else f"`{keyword}`"


def _literal(value: str) -> str:
    return value if re.fullmatch(rf"{_NUMBER}|[A-Z]", value) else f'"{value}"'
