#!/usr/bin/python3
"""A fixed-window rate limiter that every process on the host shares, through redis-py."""

import argparse
import os
import sys

import redis


class RateLimiter:
    """Allows each caller `limit` requests in the `window` seconds from their first one."""

    def __init__(self, socket_path: str, limit: int, window: int) -> None:
        self.store = redis.Redis(unix_socket_path=socket_path)
        self.limit = limit
        self.window = window

    def allows(self, caller: str) -> bool:
        key = f"rate:{caller}"
        # One transaction, so that no crash can leave a counter without its deadline.
        with self.store.pipeline() as transaction:
            transaction.set(key, 0, ex=self.window, nx=True)
            transaction.incr(key)
            count: int = transaction.execute()[-1]
        return count <= self.limit


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("caller")
    parser.add_argument("--limit", type=int, default=3)
    parser.add_argument("--window", type=int, default=60, metavar="SECONDS")
    parser.add_argument("--socket",
                        default=os.environ.get("SHMDICT_SOCKET", "/run/shmdict/shmdict.sock"))
    options = parser.parse_args()

    try:
        allowed = RateLimiter(options.socket, options.limit, options.window).allows(options.caller)
    except redis.RedisError as error:
        print(f"rate_limiter: {error}", file=sys.stderr)
        return 2
    print("allowed" if allowed else "too many requests")
    return 0 if allowed else 1


if __name__ == "__main__":
    sys.exit(main())
