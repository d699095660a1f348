"""What a test found, and how the page words it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise


@dataclass(frozen=True)
class Outcome:
    number: str
    title: str
    setup: str
    criterion: str
    result: list[str]  # paragraphs
    met: bool | None  # None where the guideline only asks for a report
    left_out: str = ""  # the part of the test that a fluid cannot state
    cause: str = ""  # printed only if the criterion is not met

    @property
    def verdict(self) -> str:
        if self.met is None:
            return "reported"
        if not self.met:
            return "**failed**"
        return "passed in part" if self.left_out else "passed"

    def paragraphs(self) -> Iterator[str]:
        yield f"## Test {self.number}: {self.title}"
        yield f"{self.setup} {self.criterion}"
        yield from self.result
        cause = self.cause if self.met is not None and not self.met else ""
        yield " ".join(filter(None, [f"Verdict: {self.verdict}.", cause, self.left_out]))


def rises(values: Iterable[float]) -> bool:
    """False also if a value is NaN, as the time of a run that never ended is."""
    return all(first < second for first, second in pairwise(values))
