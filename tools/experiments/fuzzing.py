"""Seeded damage to small valid files, to find what a reader does not refuse cleanly.

A finding is an exception that is not one of Upwell's own, a warning, a hang, or binary bytes in a message.
"""

import argparse
import re
import signal
import struct
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from random import Random

from app.errors import Problem
from retrieval_core.errors import InputError

Reader = Callable[[bytes], Iterable[str]]
"""Reads a file to its end, and gives every message that a user would see."""

PATIENCE_S = 5.0  # of processor time, so that a busy machine is no hang
_BINARY = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]|\\x[0189][0-9a-f]|\\x7f")
_WORD = re.compile(rb"[\w.+:-]+")
_WORDS = (
    *b"0 -0 -1 1e308 -1e308 1e999 1e-320 nan inf 9.96921e36 -9999 1,5 1.2.3 . - + e null true [] {} M / //// #".split(),
    *b"0000-00-00 0001-01-01T00:00+14:00 9999-12-31T23:59:59-14:00 02/30/21 24:00 23:59:60".split(),
    *(b"", b"9" * 25, b"9" * 5000, b"a" * 300, b"[" * 300 + b"]" * 300, rb"\ud800", rb"\u0000"),
    *(text.encode() for text in ("²", "٣", "½", "é", "\u2028", "\ufeff")),
)
_MARKS = (*(bytes([mark]) for mark in b"\"',;|\t \n\r\0\xff[]{}:@\\"), b"\n\n", b"\0" * 64)
_FIELDS = (
    *(struct.pack("<i", value) for value in (0, 1, -1, 100, 2**31 - 1, -(2**31))),
    *(struct.pack("<f", value) for value in (float("nan"), float("inf"), -float("inf"), 3e38, -999, 1e-40)),
    b"\x01\x00\x80\x7f",  # a signalling NaN
)


@dataclass(frozen=True)
class Finding:
    kind: str  # equal for findings with one cause
    detail: str
    content: bytes


def mutated(content: bytes, random: Random) -> bytes:
    """The content with one to four faults."""
    for _ in range(random.choice((1, 1, 1, 2, 2, 4))):
        content = random.choice((_with_bytes, _with_bytes, _with_word, _with_word, _with_lines))(content, random)
    return content


def finding_in(read: Reader, content: bytes, patience_s: float = PATIENCE_S) -> Finding | None:
    try:
        with _patience(patience_s), warnings.catch_warnings(action="error"):
            messages = list(read(content))
    except (Problem, InputError) as error:
        messages = [str(error)]
    except (Exception, _Hang) as error:
        frames = traceback.extract_tb(error.__traceback__)
        last = [frame for frame in frames if "site-packages" not in frame.filename and frame.filename != __file__][-1:]
        where = "".join(f" at {Path(frame.filename).name}:{frame.lineno}" for frame in last)
        return Finding(type(error).__name__ + where, repr(error)[:200], content)
    for message in filter(_BINARY.search, messages):
        wording = re.sub(r"\d+|'.*'|\".*\"", "", message)[:40]
        return Finding(f"binary bytes in {wording!a}", ascii(message[:200]), content)
    return None


def fuzz(read: Reader, valid: bytes, runs: int, seed: int = 0) -> list[Finding]:
    """One finding of each kind. The same seed gives the same files."""
    list(read(valid))  # imports and caches do not count as a hang, and the valid file must be read
    random, findings = Random(seed), dict[str, Finding]()
    for _ in range(runs):
        if finding := finding_in(read, mutated(valid, random)):
            findings.setdefault(finding.kind, finding)
    return list(findings.values())


def run_from_command_line(targets: Mapping[str, tuple[Reader, bytes]]) -> None:
    """Fuzz each named reader from its valid file. The exit status is 1 if anything is found."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(targets), default=list(targets))
    parser.add_argument("--runs", type=int, default=2000, help="for each file")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a folder for the files behind the findings")
    arguments, total = parser.parse_args(), 0
    for name in arguments.only:
        findings = fuzz(*targets[name], arguments.runs, arguments.seed)
        print(f"{name}: {len(findings)} kinds of finding in {arguments.runs:,} runs", flush=True)
        for number, finding in enumerate(findings, start=1):
            print(f"  {number}. {finding.kind}: {finding.detail}")
            if arguments.keep:
                arguments.keep.mkdir(parents=True, exist_ok=True)
                (arguments.keep / f"{name}-{number}").write_bytes(finding.content)
        total += len(findings)
    raise SystemExit(1 if total else 0)


def _with_bytes(content: bytes, random: Random) -> bytes:
    start = random.randint(0, len(content))
    piece = content[random.randint(0, len(content)) :][: random.randint(1, 40)]
    removed, inserted = random.choice(
        (
            (1, random.randbytes(1)),
            (4, random.choice(_FIELDS)),
            (0, random.choice(_MARKS)),
            (0, random.randbytes(random.randint(1, 30))),
            (0, piece),
            (random.randint(1, 20), b""),
            (len(content), b""),
        )
    )
    return content[:start] + inserted + content[start + removed :]


def _with_word(content: bytes, random: Random) -> bytes:
    if not (words := list(_WORD.finditer(content))):
        return content
    word = random.choice(words)
    other = random.choice(_WORDS) if random.random() < 0.8 else random.choice(words)[0]
    return content[: word.start()] + other + content[word.end() :]


def _with_lines(content: bytes, random: Random) -> bytes:
    """A line is lost, repeated, moved, or cut short."""
    lines = content.split(b"\n")
    line = lines.pop(index := random.randrange(len(lines)))
    lines[index:index] = random.choice(([], [line], [line[: random.randint(0, len(line))]]))
    if random.random() < 0.5:
        lines.insert(random.randint(0, len(lines)), line)
    return b"\n".join(lines)


class _Hang(BaseException):
    """Not an Exception, so that no reader catches it."""


@contextmanager
def _patience(seconds: float) -> Iterator[None]:
    def interrupt(*_: object) -> None:
        raise _Hang(f"still reading after {seconds:g} s")

    previous = signal.signal(signal.SIGPROF, interrupt)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)
