"""Tokens for OAUTHBEARER, from a command of the user's."""

import json
import subprocess
import threading
import time
from typing import NamedTuple

from .options import Connection

# For a bare token. The shortest common lifetime is five minutes, and a cached one has less left.
_DEFAULT_LIFETIME_SECONDS = 60.0


class TokenError(Exception):
    """The command gave no token."""


class Token(NamedTuple):
    text: str
    expires: float


class TokenCommand:
    """Runs the command when half of the last token's lifetime has passed."""

    def __init__(self, options: Connection) -> None:
        self._command, self._seconds = options.sasl_token_command or (), options.seconds
        self._token, self._renew_at = Token("", 0.0), 0.0
        self._lock = threading.Lock()

    def token(self) -> Token:
        with self._lock:
            if (now := time.time()) >= self._renew_at:
                text, lifetime = _parsed(self._run())
                self._token, self._renew_at = Token(text, now + lifetime), now + lifetime / 2
            return self._token

    def _run(self) -> str:
        # Its arguments and output may be secret, so no error repeats them.
        try:
            done = subprocess.run(
                self._command, stdin=subprocess.DEVNULL, capture_output=True, timeout=self._seconds
            )
        except OSError as error:
            raise TokenError(f"sasl_token_command could not be run: {error.strerror}") from None
        except subprocess.TimeoutExpired:
            raise TokenError(f"sasl_token_command took over {self._seconds:g} s") from None
        if done.returncode:
            raise TokenError(f"sasl_token_command ended with status {done.returncode}")
        return done.stdout.decode(errors="replace").strip()


def _parsed(output: str) -> tuple[str, float]:
    """A bare token, or a token endpoint's answer (RFC 6749, section 5.1)."""
    text, lifetime = output, _DEFAULT_LIFETIME_SECONDS
    if output.startswith("{"):
        try:
            answer = json.loads(output)
            text, lifetime = answer["access_token"], float(answer.get("expires_in", lifetime))
        except (ValueError, KeyError, TypeError):
            text = ""
    if not isinstance(text, str) or len(text.split()) != 1:
        raise TokenError("sasl_token_command printed neither a token nor JSON with an access_token")
    return text, lifetime
