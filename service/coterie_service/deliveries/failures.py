"""What a failed attempt says about the event, and about when to try again."""

import random
import time
from email.utils import parsedate_to_datetime

import httpx

FIRST_PAUSE, LONGEST_PAUSE, LONGEST_RETRY_AFTER = 0.5, 30.0, 3600.0
# A wrong address, a wrong secret or a bad moment: most often every event would get these.
RECEIVER_STATUSES = {401, 403, 404, 405, 407, 408, 410, 421, 423, 425, 429}
_UNREACHABLE = (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError)


def may_be_caused_by_event(error: Exception) -> bool:
    """Return False if the receiver is out of reach or asks for a pause, and True otherwise."""
    if isinstance(error, httpx.HTTPStatusError):
        reply = error.response
        return reply.status_code not in (410, 429) and "Retry-After" not in reply.headers
    return not isinstance(error, _UNREACHABLE)


def is_permanent_refusal(error: Exception) -> bool:
    """Return whether the receiver rejected this very event, so that a retry is of no use."""
    return (
        isinstance(error, httpx.HTTPStatusError)
        and error.response.is_client_error
        and error.response.status_code not in RECEIVER_STATUSES
        and may_be_caused_by_event(error)
    )


def cause_of(error: Exception) -> str:
    """Return a failure's cause in a few words. They leave out the URL, which may hold a secret."""
    if isinstance(error, httpx.HTTPStatusError):
        return f"HTTP {error.response.status_code}"
    return type(error).__name__


def retry_delay(error: Exception, failures: int) -> float | None:
    """Return the seconds to wait after so many failures in a row, or None after 410 Gone.

    The delay grows exponentially, with jitter, and is longer if `Retry-After` asks for that.
    """
    longest = min(LONGEST_PAUSE, FIRST_PAUSE * 2.0 ** min(failures - 1, 20))
    backoff = longest * random.uniform(0.5, 1)
    if not isinstance(error, httpx.HTTPStatusError):
        return backoff
    if error.response.status_code == 410:
        return None
    asked = error.response.headers.get("Retry-After", "0")
    try:
        wait = (
            float(asked)
            if asked.isdecimal()
            else parsedate_to_datetime(asked).timestamp() - time.time()
        )
    except ValueError:
        wait = 0
    return max(backoff, min(wait, LONGEST_RETRY_AFTER))
