"""The client's HTTP requests: timeouts, bounded retries, and failures as exceptions."""

import json
import time
from collections.abc import Callable
from urllib.request import getproxies

from gpufair.errors import InputError, needs_extra
from gpufair.service.direct import Answer, Direct
from gpufair.service.wire import NPY, is_loopback

with needs_extra("service"):
    import httpx

_BUSY = (502, 503, 504)
_LONGEST_PAUSE = 10.0


class Connection:
    def __init__(self, url: str, token: str, timeout: float, retries: int) -> None:
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise InputError(f"The URL must begin with http:// or https:// and a host, but it is {url!r}.")
        if not (token.isascii() and token.isprintable()):
            raise InputError("The token must be printable ASCII.")
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        local = is_loopback(address.host)  # No proxy serves loopback.
        self._http = httpx.Client(base_url=url, headers=headers, timeout=timeout, trust_env=not local)
        self._retries, self._prefix, self._direct = retries, address.raw_path.decode().rstrip("/"), None
        proxied = not local and {"http", "all"} & getproxies().keys()
        if address.scheme == "http" and not proxied and not address.userinfo:
            headers = headers | {"Host": address.netloc.decode(), "Content-Type": NPY}
            self._direct = Direct(address.host, address.port or 80, headers, timeout)

    def send(
        self, method: str, path: str, body: bytes | None = None, kind: str = "application/json"
    ) -> bytes:
        """The answer's body. An upload or a deletion is tried again only if it cannot have taken effect."""

        def attempt() -> Answer:
            if self._direct and body and kind == NPY:
                return self._direct.post(self._prefix + path, body)
            headers = {"Content-Type": kind} if body else {}
            response = self._http.request(method, path, content=body, headers=headers)
            return Answer(response.status_code, response.headers.get("Retry-After", ""), [response.content])

        return self._retrying(attempt, repeatable=method == "GET" or kind == NPY)

    def close(self) -> None:
        self._http.close()
        if self._direct:
            self._direct.close()

    def _retrying(self, attempt: Callable[[], Answer], repeatable: bool) -> bytes:
        for tried in range(self._retries + 1):
            pause = 0.1 * 2 ** min(tried, 10)
            try:
                answer = attempt()
            except (httpx.TransportError, OSError) as error:
                cause = f"{type(error).__name__}: {error}"
                if not repeatable and not isinstance(error, httpx.ConnectError):
                    break
            else:
                if 200 <= answer.status < 300:
                    return b"".join(answer.parts)
                cause = _detail(answer)
                if 400 <= answer.status < 500:
                    raise InputError(cause)
                if answer.status not in (_BUSY if repeatable else (503,)):
                    break
                pause = max(pause, int(answer.retry_after)) if answer.retry_after.isdecimal() else pause
            if tried < self._retries:
                time.sleep(min(pause, _LONGEST_PAUSE))
        raise ConnectionError(f"{self._http.base_url} failed on try {tried + 1}: {cause}")


def _detail(answer: Answer) -> str:
    try:
        return str(json.loads(b"".join(answer.parts))["detail"])
    except (ValueError, KeyError, TypeError):
        return f"HTTP {answer.status}"
