"""Writes a set of files whole, and replaces only those that we wrote and nobody has edited."""

import hashlib
import secrets
from collections.abc import Iterable, Mapping
from pathlib import Path

from tomophylo.io.output import SIGNATURE, check_writable, unwritable, writing
from tomophylo.model.errors import printable


def comment(lines: Iterable[str], indent: str = "") -> str:
    """Return comment lines, for YAML or Icinga. A line break in one is spelled out."""
    texts = (printable(line).replace("\n", "\\n") for line in lines)
    return "".join(f"{indent}# {text}".rstrip() + "\n" for text in texts)


def earlier_text(path: Path) -> str:
    """Return what an earlier run wrote there, if anything. Refuse any other file."""
    with writing(path):
        if path.parent.exists() and not path.parent.is_dir():
            raise unwritable(path.parent, "it is a file, and a folder is needed")
        if not path.exists():
            return ""
        if not path.is_file():
            raise unwritable(path, "it is not a plain file")
        text = path.read_text("utf-8", errors="replace")
    first, _, rest = text.partition("\n")
    if text != _signed(rest):
        cause = "has been edited" if SIGNATURE in first else "was not written by tomophylo"
        raise unwritable(path, f"it {cause}. Name another folder, or move this file away first")
    return rest


def write_files(folder: Path, texts: Mapping[str, str]) -> None:
    """Write all the files before any takes its place, since they must agree with each other."""
    drafts: dict[Path, Path] = {}
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            for name, text in texts.items():
                check_writable(str(folder / name))
                target = (folder / name).resolve()
                drafts[target] = target.with_name(f".{secrets.token_hex(6)}.part")
                drafts[target].write_bytes(_signed(text).encode())
                if target.exists():
                    drafts[target].chmod(target.stat().st_mode)
            for target, draft in drafts.items():
                draft.replace(target)
        finally:
            for draft in drafts.values():
                draft.unlink(missing_ok=True)


def _signed(text: str) -> str:
    checksum = hashlib.sha256(text.encode()).hexdigest()[:12]
    return f"# {SIGNATURE} dependencies, for review (checksum {checksum}).\n{text}"
