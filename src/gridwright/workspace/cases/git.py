"""git as a command. Arguments never pass through a shell."""

import os
import subprocess
from pathlib import Path

from gridwright.errors import GridwrightError


def git(root: Path, *arguments: str, check: bool = True, **environment: str) -> str:
    """What a git command prints. Without `check`, a failure gives the empty text."""
    return run_tool(root, "git", ["git", *arguments], check, environment)


def git_bytes(root: Path, *arguments: str) -> bytes:
    """What a git command prints, undecoded. A failure gives nothing."""
    line = ["git", *arguments]
    return subprocess.run(line, cwd=root, stdin=subprocess.DEVNULL, capture_output=True).stdout


def run_tool(root: Path, name: str, command: list[str], check: bool, extra: dict[str, str]) -> str:
    """What a program prints, with `extra` in its environment."""
    try:
        done = subprocess.run(
            command,
            cwd=root,
            env={"DVC_NO_ANALYTICS": "1", "GIT_TERMINAL_PROMPT": "0", **os.environ, **extra},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
    except FileNotFoundError:
        raise GridwrightError(f"{name} is not installed, and a workspace needs it") from None
    if done.returncode and check:
        said = done.stderr.strip() or done.stdout.strip() or f"exit code {done.returncode}"
        raise GridwrightError(f"{name} failed: {said}")
    return "" if done.returncode else done.stdout
