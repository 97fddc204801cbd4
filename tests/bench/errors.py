"""The one way in which the benchmark gives up."""


class BenchError(Exception):
    """A wrong answer or a failed step, after which a measurement's figures would mean nothing."""


def expect(found: object, expected: object, what: str) -> None:
    if found != expected:
        raise BenchError(f"{what}: expected {expected!r}, found {found!r}")
